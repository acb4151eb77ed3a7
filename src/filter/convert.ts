import { pick } from '../forms/cloud/cloud.js';
import type { CloudDensity } from '../forms/cloud/density.js';
import { singleCell } from '../forms/conditional/cells.js';
import { ConditionalDensity } from '../forms/conditional/density.js';
import { continuousAsCloud, continuousAsGrid } from '../continuous/convert.js';
import { momentsOf } from '../density/answers.js';
import type { Computed } from '../density/form.js';
import { NO_LOSSES } from '../density/health.js';
import type { GridDensity } from '../forms/grid/density.js';
import type { GridSettings } from '../forms/grid/lattice/settings.js';
import { range, sum } from '../math/matrix.js';
import type { Random } from '../math/random.js';
import { areFilled, type Component, mixedMoments, weightOf } from '../forms/mixture/component.js';
import { MixtureDensity } from '../forms/mixture/density.js';
import { gaussianOn } from '../forms/mixture/gaussians.js';
import { continuousPart, type Space } from '../models/state/space.js';
import type { AnyDensity } from './forms.js';

/** Any density as samples. */
export const asCloud = (density: AnyDensity, count: number, random: Random): CloudDensity =>
  density.kind === 'mixture' ? density.toSamples(count, random) : continuousAsCloud(density, count, random);

/** Any density on a grid. Samples are smoothed, and each value of a discrete state is a narrow bar. */
export const asGrid = (density: AnyDensity, grid?: GridSettings): Computed<GridDensity> =>
  density.kind === 'mixture' ? { density: density.toGrid(), losses: NO_LOSSES } : continuousAsGrid(density, grid);

/** A Gaussian as a conditional grid of one cell. Other forms stay as they are. */
export const asConditional = (density: AnyDensity): AnyDensity =>
  density.kind === 'gaussian' ? new ConditionalDensity(density, singleCell(momentsOf(density))) : density;

/** The samples that have one value of the discrete state, without that state. */
function samplesOfValue(cloud: CloudDensity, space: Space, index: number): Component[] {
  const { states } = continuousPart(space);
  const value = space.categories?.values[index];
  const masses = cloud.masses.map((mass, i) =>
    cloud.positions[(i + 1) * cloud.states.length - 1] === value ? mass : 0,
  );
  const weight = sum(masses);
  if (weight === 0) return [];
  const chosen = Int32Array.from(range(masses.length).filter((i) => masses[i] > 0));
  const density = states.length > 0 ? cloud.withCloud(pick(cloud, chosen)).marginal(states).normalized() : undefined;
  return [{ index, weight, density, origins: [index] }];
}

/** Any density as a mixture over a filter's space. One with a discrete state must be a mixture or samples. */
export function asMixture(density: AnyDensity, space: Space): MixtureDensity {
  if (density.kind === 'mixture') return density;
  if (!space.categories)
    return new MixtureDensity(space, [{ index: 0, weight: 1, density: density.normalized(), origins: [0] }]);
  const components =
    density.kind === 'cloud'
      ? space.categories.values.flatMap((_, index) => samplesOfValue(density, space, index))
      : [];
  if (!(Math.abs(weightOf(components) / density.total() - 1) < 1e-9))
    throw new TypeError(
      `A stage has lost the discrete state ${space.states.at(-1)}. It must give a mixture, or samples in which that is one of ${space.categories.values.join(', ')}.`,
    );
  return new MixtureDensity(space, components);
}

/** The Gaussian with a density's mean and covariance; with a discrete state, one for each of its values. */
export function asGaussian(density: AnyDensity, space: Space): AnyDensity {
  if (density.form === 'gaussian') return density;
  // Within a mixture's prediction, the density is that of one value.
  if (!space.categories || density.states.length < space.states.length) return gaussianOn(density, momentsOf(density));
  const mixture = asMixture(density, space);
  const components = space.categories.values.flatMap((_, index): Component[] => {
    const parts: readonly Component[] = mixture.componentsOf(index);
    if (parts.length === 0 || !areFilled(parts)) return [...parts];
    const others = parts[0].density;
    const moments = mixedMoments(
      parts.map((part) => momentsOf(part.density)),
      parts.map(({ weight }) => weight),
      others.periods,
    );
    return [
      {
        index,
        weight: weightOf(parts),
        density: gaussianOn(others, moments),
        origins: parts.flatMap(({ origins }) => origins),
      },
    ];
  });
  return new MixtureDensity(space, components, mixture.doubt);
}
