import type { AnyDensity } from '../src/filter/forms.js';
import type { AnyStep } from '../src/filter/step.js';
import { predictGaussian } from '../src/gaussian/predict.js';
import { checkDynamics, type Dynamics } from '../src/models/dynamics/dynamics.js';
import { checkDimension } from '../src/models/state/space.js';
import { callable, options } from '../src/support/arguments.js';
import { stageOr } from './internal/gaussian-stage.js';
import type { Stage } from './internal/stage.js';

export interface GaussianPredictOptions {
  /** The stage to run in place of this one when the density is not Gaussian, or the dynamics turn out not to keep it so. */
  readonly otherwise?: Stage<AnyDensity>;
}

/**
 * The square-root Kalman prediction of a Gaussian density: exact, in any number of states, also with singular noise. A drift
 * or a map that is written as a function is probed at each step, out to 48 standard deviations, to see that it is linear.
 *
 * @example
 * anyFormFilter({ prior, predict: gaussianPredict(constantVelocity({ diffusion: [1, 1] })), update });
 */
export function gaussianPredict(given: Dynamics, settings: GaussianPredictOptions = {}): Stage<AnyDensity> {
  options('gaussianPredict', settings, ['otherwise']);
  const dynamics = checkDynamics('gaussianPredict: dynamics', given);
  const predict = (step: AnyStep): AnyStep | undefined => {
    const { states } = step.density;
    checkDimension('The model of the dynamics', dynamics.dimension ?? states.length, states);
    const density = step.density.kind === 'gaussian' ? predictGaussian(step.density, dynamics, step) : undefined;
    return density && { ...step, density };
  };
  return stageOr(
    predict,
    'The model of the dynamics',
    settings.otherwise && callable('gaussianPredict: otherwise', settings.otherwise),
  );
}
