import { continuousAsGrid } from '../continuous/convert.js';
import { type ContinuousDensity, type FormSettings, holdContinuous } from '../continuous/forms.js';
import { momentsOf, type StateMoments } from '../density/answers.js';
import type { Computed } from '../density/form.js';
import { type Losses, NO_LOSSES } from '../density/health.js';
import { GaussianDensity } from '../gaussian/density.js';
import { asDensity } from '../grid/as-density.js';
import type { GridDensity } from '../grid/density.js';
import { gridForm } from '../grid/form.js';
import { mapFootprint, mixFootprints } from '../grid/lattice/footprint.js';
import { transfer } from '../grid/lattice/grid.js';
import { planOn } from '../grid/lattice/plan.js';
import type { GridSettings } from '../grid/lattice/settings.js';
import { covarianceRoot, thicken } from '../math/covariance.js';
import { cellCount } from '../math/indexing.js';
import { compose, windowOn } from '../math/lattice.js';
import { invert, type Matrix, range } from '../math/matrix.js';
import { normal } from '../models/distributions/gaussian.js';
import { mixture } from '../models/distributions/mixture.js';
import type { Space } from '../models/state/space.js';
import { unlessFailing } from '../support/unless-failing.js';
import { rescale } from '../transforms/masses.js';
import { boxLimits } from '../walled/box.js';
import { WalledDensity } from '../walled/density.js';
import { mixBoxes } from '../walled/rebox.js';
import { areFilled, type Component, type Filled, mixedMoments, weightOf } from './component.js';

/** The Gaussians that each of so many values may keep. Without a discrete state they are a scan's hypotheses, which lie further apart. */
export const mostGaussians = (values: number): number => (values === 1 ? 96 : Math.max(3, Math.floor(32 / values)));

/** Before merging, which is quadratic, the lightest beyond so many times as many as may be kept are dropped. */
const MOST_EXCESS = 12;

/** Components that have become one. */
export interface Merged {
  readonly parts: readonly number[];
  readonly weight: number;
  readonly density?: ContinuousDensity;
  readonly losses: Losses;
}

const gaussianOf = (space: Space, { mean, covariance }: StateMoments): GaussianDensity =>
  new GaussianDensity(space, mean, covarianceRoot(covariance));

/** Merges the closest two Gaussians until there are few enough. Closeness is Runnalls' bound, with the symmetric divergence for its determinants. */
function reduceGaussians(components: readonly Filled[], most: number): Merged[] {
  const space = components[0].density;
  const entryOf = (
    moments: StateMoments,
    weight: number,
    parts: number[],
  ): StateMoments & { weight: number; parts: number[]; precision: Matrix } => ({
    ...moments,
    weight,
    parts,
    precision: invert(thicken(moments.covariance, moments.mean)),
  });
  const heaviest = range(components.length)
    .sort((a, b) => components[b].weight - components[a].weight)
    .slice(0, Math.max(MOST_EXCESS * most, 1000));
  const entries = heaviest.map((i) => entryOf(momentsOf(components[i].density), components[i].weight, [i]));
  const costOf = (a: (typeof entries)[number], b: (typeof entries)[number]): number => {
    let divergence = -2 * a.mean.length;
    for (let i = 0; i < a.mean.length; i++) {
      for (let j = 0; j < a.mean.length; j++) {
        const apart = (a.mean[i] - b.mean[i]) * (a.mean[j] - b.mean[j]);
        divergence +=
          a.precision[i][j] * (b.covariance[i][j] + apart) + b.precision[i][j] * (a.covariance[i][j] + apart);
      }
    }
    return Math.max(divergence, 0) / (1 / a.weight + 1 / b.weight);
  };
  const live = range(entries.length);
  // Each one's closest among those before it.
  const closestTo = (i: number): { other: number; cost: number } => {
    let [other, cost] = [-1, Infinity];
    for (const j of live) {
      if (j >= i) break;
      const own = costOf(entries[i], entries[j]);
      if (!(own >= cost)) [other, cost] = [j, own];
    }
    return { other, cost };
  };
  const closest = live.map(closestTo);
  while (live.length > 1) {
    const i = live.slice(1).reduce((a, b) => (closest[b].cost < closest[a].cost ? b : a));
    const j = closest[i].other;
    // Those that are the same but for rounding are merged in any case.
    if (live.length <= most && closest[i].cost > 1e-9 / (1 / entries[i].weight + 1 / entries[j].weight)) break;
    const [a, b] = [entries[j], entries[i]];
    entries[j] = entryOf(mixedMoments([a, b], [a.weight, b.weight], []), a.weight + b.weight, [...a.parts, ...b.parts]);
    entries[i] = { ...b, parts: [] };
    live.splice(live.indexOf(i), 1);
    for (const own of live) {
      if (own === j || closest[own].other === i) closest[own] = closestTo(own);
      else if (own > j) {
        // One that was closest to the heavier of the two stays with it, which has hardly moved.
        const cost = costOf(entries[own], entries[j]);
        if (closest[own].other === j || cost < closest[own].cost) closest[own] = { other: j, cost };
      }
    }
  }
  return entries
    .filter(({ parts }) => parts.length > 0)
    .map(({ parts, weight, ...moments }) => ({
      parts,
      weight,
      density: parts.length === 1 ? components[parts[0]].density : gaussianOf(space, moments),
      losses: NO_LOSSES,
    }));
}

/** The weighted sum of some densities, on a lattice that resolves each. */
export function mixOnGrid(components: readonly Filled[], grid: GridSettings): Computed<GridDensity> {
  const [space, total] = [components[0].density, weightOf(components)];
  const heavy = components.filter(({ weight }) => weight > 1e-12 * total);
  const weights = heavy.map(({ weight }) => weight / total);
  const boxes = heavy.flatMap(({ density }) => (density instanceof WalledDensity ? density.box : []));
  if (boxes.length === heavy.length)
    return {
      density: new WalledDensity(space, mixBoxes(boxes, weights, boxLimits(space.states.length, grid))),
      losses: NO_LOSSES,
    };
  // Gaussians go onto a grid together, which is far cheaper than one by one.
  const gaussians = heavy.flatMap(({ density }, i) =>
    density.kind === 'gaussian' && density.distribution.logDensities
      ? [[weights[i], density.distribution] as const]
      : [],
  );
  if (gaussians.length === heavy.length) return gridForm.fromPrior(mixture(gaussians), space, { grid });
  const grids = heavy.map(({ density }) => continuousAsGrid(density, grid).density);
  if (grids.length === 1) return { density: grids[0], losses: NO_LOSSES };
  const frame = (grids.find(({ lattice }) => lattice.cyclic) ?? grids[weights.indexOf(Math.max(...weights))]).lattice;
  const footprints = grids.map((own) => mapFootprint(own.survey, windowOn(frame, own.lattice)));
  const lattice = grid.fixed ?? compose(frame, planOn(frame, mixFootprints(footprints, weights), grid).window);
  const masses = new Float64Array(cellCount(lattice));
  let massLost = 0;
  grids.forEach((own, i) => {
    const moved = unlessFailing(() => transfer(own.grid, lattice, space.periods));
    const factor = weights[i] / own.total();
    moved?.masses.forEach((mass, cell) => (masses[cell] += factor * mass));
    massLost += weights[i] * (moved?.massLost ?? 1);
  });
  rescale(masses, 1);
  return asDensity(space, { lattice, masses, massLost }, grid);
}

/** With more states than this, what is not Gaussian is summed by its moments. */
export const MOST_GRIDDED = 2;

/** The components of one value as one: exactly, on a grid, if there are few states. */
export function mergeAll(components: readonly Component[], settings: FormSettings): Merged {
  const [parts, weight] = [range(components.length), weightOf(components)];
  if (!areFilled(components) || components.length === 1)
    return { parts, weight, density: components[0].density, losses: NO_LOSSES };
  const space = components[0].density;
  const isGaussian = components.every(({ density }) => density.kind === 'gaussian');
  if (!isGaussian && (space.states.length <= MOST_GRIDDED || space instanceof WalledDensity))
    return { parts, weight, ...mixOnGrid(components, settings.grid) };
  const { mean, covariance } = mixedMoments(
    components.map(({ density }) => momentsOf(density)),
    components.map((own) => own.weight),
    space.periods,
  );
  return {
    parts,
    weight,
    ...holdContinuous(
      normal(mean, covariance),
      { states: space.states, periods: space.periods },
      settings,
      space.periods.some(Boolean) ? 'conditional' : 'gaussian',
      'grid',
    ),
  };
}

/** The components of one value, out of so many, as few as they are to be kept. */
export const reduce = (components: readonly Component[], values: number, settings: FormSettings): Merged[] =>
  areFilled(components) && components.every(({ density }) => density.kind === 'gaussian')
    ? reduceGaussians(components, mostGaussians(values))
    : [mergeAll(components, settings)];
