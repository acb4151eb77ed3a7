import { NO_LOSSES } from '../src/density/health.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { withTransitions } from '../src/filter/step.js';
import { predictGaussian } from '../src/forms/gaussian/predict.js';
import type { Dynamics } from '../src/models/dynamics/dynamics.js';
import { type Otherwise, predictOr } from './internal/otherwise.js';
import type { Stage } from './internal/stage.js';

/**
 * The square-root Kalman prediction of a Gaussian density: exact, in any number of states, also with singular noise. A drift
 * or a map that is written as a function is probed at each step, out to 48 standard deviations, to see that it is linear.
 *
 * @example
 * anyFormFilter({ prior, predict: gaussianPredict(constantVelocity({ diffusion: [1, 1] })), update });
 */
export const gaussianPredict = (
  dynamics: Dynamics | readonly Dynamics[],
  settings: Otherwise = {},
): Stage<AnyDensity> =>
  predictOr('gaussian', dynamics, settings, (density, model, step) => {
    const found = predictGaussian(density, model, step);
    if (found?.moves.length === 0) return step;
    return found && withTransitions(step, { density: found.density, losses: NO_LOSSES }, found.moves);
  });
