import { singleCell } from '../forms/conditional/cells.js';
import { ConditionalDensity } from '../forms/conditional/density.js';
import type { ContinuousDensity, FormSettings } from '../continuous/forms.js';
import { momentsOf } from '../density/answers.js';
import type { Computed } from '../density/form.js';
import type { ErrorSource } from '../density/health.js';
import type { Leg } from '../filter/step.js';
import type { Component } from '../forms/mixture/component.js';
import { MixtureDensity } from '../forms/mixture/density.js';
import type { Jumped } from '../forms/mixture/jump.js';
import { gathered, unmerge } from '../forms/mixture/unmerge.js';
import { backwardOver } from './backward.js';

/** What a phase of a prediction did: the sources of each component after a jump, or the legs of each in a move. */
export type PhaseRecord = Pick<Jumped, 'sources'> | { readonly legs: readonly (readonly Leg[])[] };

/**
 * Goes back through the phases of a prediction, along the lines of descent of its components. It is exact without other
 * states or on grids. Between Gaussians, what the future says of a merged one is taken to hold for each of its parts.
 */
export function backwardMixture(
  { filtered, predicted, smoothed }: Record<'filtered' | 'predicted' | 'smoothed', MixtureDensity>,
  phases: readonly PhaseRecord[],
  settings: FormSettings,
): Computed<MixtureDensity> & { readonly error?: ErrorSource } {
  let massLost = 0;
  let error: ErrorSource | undefined;
  const moveBack = (component: Component, legs: readonly Leg[]): Component => {
    let { density } = component;
    for (const leg of legs.toReversed()) {
      const earlier = backwardOver(leg, inFormOf(leg, density as ContinuousDensity), settings);
      density = earlier.density as ContinuousDensity;
      if (earlier.isDoubtful) massLost += component.weight;
      const size = (earlier.error?.size ?? 0) * Math.sqrt(component.weight);
      if (earlier.error && size > (error?.size ?? 0)) error = { ...earlier.error, size };
    }
    return { ...component, density };
  };
  const shared = smoothed.components.flatMap((own) =>
    unmerge(
      own,
      own.origins.map((place) => predicted.components[place]),
    ),
  );
  const earliest = phases.reduceRight(
    (later, phase) =>
      'legs' in phase
        ? new Map([...later].map(([place, own]) => [place, moveBack(own, phase.legs[place])]))
        : gathered(
            [...later].flatMap(([place, own]) => unmerge(own, phase.sources[place])),
            settings,
          ),
    gathered(shared, settings),
  );
  const components = [...earliest].map(([place, own]) => ({ ...own, origins: filtered.components[place].origins }));
  return { density: new MixtureDensity(filtered, components), losses: { massLost: Math.min(massLost, 1) }, error };
}

/** Merging leaves a Gaussian where the leg had a conditional grid, whose backward step takes its own form. */
const inFormOf = ({ from }: Leg, smoothed: ContinuousDensity): ContinuousDensity =>
  from.kind === 'conditional' && smoothed.kind === 'gaussian'
    ? new ConditionalDensity(smoothed, singleCell(momentsOf(smoothed)))
    : smoothed;
