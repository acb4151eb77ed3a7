import { sampleGrid, smoothOntoGrid } from '../forms/cloud/convert.js';
import { CloudDensity } from '../forms/cloud/density.js';
import { evenDraws } from '../forms/cloud/draws.js';
import { samplePrior } from '../forms/cloud/from-prior.js';
import type { Computed } from '../density/form.js';
import { NO_LOSSES } from '../density/health.js';
import { asDensity } from '../forms/grid/as-density.js';
import type { GridDensity } from '../forms/grid/density.js';
import { gridForm } from '../forms/grid/form.js';
import { gridSettings } from '../forms/grid/lattice/settings.js';
import type { Random } from '../math/random.js';
import { normal } from '../models/distributions/gaussian.js';
import { BoundedDensity } from '../forms/bounded/density.js';
import type { ContinuousDensity, Density } from './forms.js';

export const isOneGaussian = (density: ContinuousDensity): boolean =>
  density.kind === 'gaussian' || (density.kind === 'conditional' && density.cells.masses.length === 1);

/** Any density as samples. */
export function continuousAsCloud(density: ContinuousDensity, count: number, random: Random): CloudDensity {
  if (density.kind === 'cloud') return density;
  if (density.kind === 'conditional') return density.toSamples(count, random);
  return new CloudDensity(
    density,
    density.kind === 'grid'
      ? sampleGrid(density, count, random)
      : samplePrior(density.distribution, count, evenDraws(count, random), random),
  );
}

/** Any density on a grid. Samples are smoothed. */
export function continuousAsGrid(
  density: ContinuousDensity,
  grid = gridSettings(density.states),
): Computed<GridDensity> {
  if (density instanceof BoundedDensity) return { density: density.plain, losses: NO_LOSSES };
  if (isOneGaussian(density))
    return gridForm.fromPrior(normal(density.mean(), density.covariance()), density, { grid });
  const points = density.kind === 'conditional' ? density.marginal(density.states) : (density as Density);
  if (points.kind === 'grid') return { density: points, losses: NO_LOSSES };
  return asDensity(density, smoothOntoGrid(points, density.periods, grid), grid);
}
