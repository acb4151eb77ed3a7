import { choice, options } from '../src/math/arguments.js';
import type { Covariance } from '../src/math/covariance.js';
import {
  expectKind,
  type LinearDynamics,
  type NonlinearDynamics,
  type Varying,
} from '../src/models/dynamics/dynamics.js';
import { whiteNoise } from '../src/models/dynamics/noise.js';
import { spread } from '../src/solvers/affine.js';
import { spectralHeat } from '../src/solvers/diffusion.js';
import { implicitHeat } from '../src/solvers/implicit.js';
import { spanStage, type Stage } from './internal/stage.js';

const SOLVERS = { spectral: spectralHeat, implicit: implicitHeat };

export interface DiffuseOptions {
  /**
   * - `spectral` (default): through the characteristic function. Exact in time, and right for a Q that is singular or
   *   narrower than a cell.
   * - `implicit`: Crank-Nicolson finite differences, solved iteratively. Second order in the cell size.
   */
  readonly method?: keyof typeof SOLVERS;
}

/**
 * Spreads the density by white noise over the step's interval. It takes the spectral density Q (variance per second),
 * which may vary in time, or dynamics, whose noise it then applies.
 *
 * @example
 * bayesFilter({ prior, predict: diffuse([4, 4]), update }); // a random walk in the plane
 */
export function diffuse(
  diffusion: Varying<Covariance> | LinearDynamics | NonlinearDynamics,
  settings: DiffuseOptions = {},
): Stage {
  options('diffuse', settings, ['method']);
  const solver = SOLVERS[choice('diffuse: method', settings.method ?? 'spectral', ['spectral', 'implicit'])];
  const isModel = typeof diffusion === 'object' && diffusion !== null && 'kind' in diffusion;
  const noise = whiteNoise(
    'diffuse: diffusion',
    isModel ? expectKind('diffuse', diffusion, 'linear', 'nonlinear').diffusion : diffusion,
  );
  return spanStage(({ grid, states }, step) => spread(grid, noise.over(step, states.length), step.grid, solver));
}
