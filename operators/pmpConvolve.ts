import { predictAffine } from '../src/grid/convolution/affine.js';
import { type Dynamics, expectKind } from '../src/models/dynamics/dynamics.js';
import { moveStage, type Stage } from './internal/stage.js';

/**
 * The efficient point-mass prediction for linear dynamics: the lattice moves with the dynamics, and the noise is a
 * convolution by FFT. Exact in time, sixth order in the cell size, and log-linear in the number of cells. Gaussian noise
 * goes through its characteristic function and may be singular; any other is sampled as a kernel.
 *
 * @example
 * bayesFilter({ prior, predict: pmpConvolve(constantVelocity({ diffusion: [1, 1] })), update });
 */
export const pmpConvolve = (dynamics: Dynamics): Stage =>
  moveStage(expectKind('pmpConvolve', dynamics, 'linear', 'linear-map'), (density, move, step) =>
    predictAffine(density.grid, density, move, step.setting.grid),
  );
