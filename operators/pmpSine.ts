import { predictAffine } from '../src/forms/grid/convolution/affine.js';
import { sineHeat } from '../src/forms/grid/convolution/sine-heat.js';
import { type Dynamics, expectKind } from '../src/models/dynamics/dynamics.js';
import { moveStage } from './internal/grid-stage.js';
import { eachOf, type Stage } from './internal/stage.js';

/**
 * The point-mass prediction for linear dynamics in continuous time by the fast sine transform: the lattice moves with the
 * dynamics, and one transform pair takes all the finite-difference steps of the noise. Second order in the cell size. Not
 * for periodic states. `pmpConvolve` is faster and more exact.
 *
 * @example
 * bayesFilter({ prior, predict: pmpSine(dynamics), update });
 */
export const pmpSine = (dynamics: Dynamics | readonly Dynamics[]): Stage =>
  eachOf('pmpSine', dynamics, (model) =>
    moveStage(
      expectKind('pmpSine', model, 'linear'),
      (density, move, step) => predictAffine(density.grid, density, move, step.setting.grid, sineHeat),
      { isRough: true },
    ),
  );
