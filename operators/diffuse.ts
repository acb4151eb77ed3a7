import { type Covariance, covarianceRoot } from '../src/math/covariance.js';
import { isZero } from '../src/math/matrix.js';
import { integratedNoise } from '../src/models/dynamics/noise.js';
import type { Varying } from '../src/models/dynamics/dynamics.js';
import { addGaussianNoise } from '../src/solvers/diffusion.js';
import { gridStage, type Stage } from './internal/stage.js';

/**
 * Spreads the density by white noise of spectral density Q (variance per second) over the step's interval. It works
 * through the characteristic function, so it is exact in time and right for a Q that is singular or narrower than a cell.
 *
 * @example
 * bayesFilter({ prior, predict: diffuse([4, 4]), update }); // a random walk in the plane
 */
export function diffuse(diffusion: Varying<Covariance>): Stage {
  const noiseOver = integratedNoise('diffuse: diffusion', diffusion);
  return gridStage((grid, step) => {
    const noise = noiseOver(step, step.density.states.length);
    return isZero(noise) ? undefined : addGaussianNoise(grid, covarianceRoot(noise), step.grid);
  });
}
