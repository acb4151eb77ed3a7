import { checkDimension } from '../src/filter/step.js';
import type { LinearDynamics } from '../src/models/dynamics/linear.js';
import { predictAffine } from '../src/solvers/affine.js';
import { gridStage, type Stage } from './internal/stage.js';

/**
 * The efficient point-mass prediction for linear dynamics: the lattice moves with the dynamics, and the noise is a
 * convolution by FFT. Exact in time, sixth order in the cell size, and log-linear in the number of cells.
 *
 * @example
 * bayesFilter({ prior, predict: pmpConvolve(linearDynamics({ drift, diffusion })), update });
 */
export function pmpConvolve(dynamics: LinearDynamics): Stage {
  return gridStage((grid, step) => {
    const { states } = step.density;
    checkDimension('pmpConvolve: dynamics', dynamics.dimension ?? states.length, states);
    return step.to > step.from ? predictAffine(grid, dynamics.transition(step, states.length), step.grid) : undefined;
  });
}
