import { isTick } from '../src/events/event.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { LinearizedLeg } from '../src/filter/linearized-leg.js';
import { withLeg } from '../src/filter/step.js';
import { type LinearizedDensity, settled } from '../src/forms/linearized/density.js';
import { USUAL_ACCURACY } from '../src/forms/linearized/form.js';
import { predictLinearized } from '../src/forms/linearized/predict.js';
import type { Dynamics } from '../src/models/dynamics/dynamics.js';
import { hasNoValue, unless } from '../src/support/failures.js';
import { type Otherwise, predictOr } from './internal/otherwise.js';
import type { Stage } from './internal/stage.js';

/**
 * The Kalman prediction of a linearized density, on lines that are fitted to the dynamics around it. A drift is followed by the
 * Runge-Kutta method, in as many steps as the filter's `accuracy` needs. The noise must be Gaussian, and may be singular.
 *
 * @example
 * anyFormFilter({ prior, form: 'linearized', predict: linearizedPredict(dynamics), update });
 */
export function linearizedPredict(
  dynamics: Dynamics | readonly Dynamics[],
  settings: Otherwise = {},
): Stage<AnyDensity> {
  const hasOtherwise = settings.otherwise !== undefined;
  return predictOr('linearized', dynamics, settings, (density, model, step) => {
    const { accuracy = USUAL_ACCURACY, isClimbed } = step.setting;
    if (hasOtherwise && isClimbed) return undefined;
    const predict = (): LinearizedDensity | undefined => predictLinearized(density, model, step, accuracy);
    const moved = hasOtherwise ? unless(hasNoValue, predict) : predict();
    if (!moved || moved === density) return moved && step;
    return withLeg(step, new LinearizedLeg(density, isTick(step.event) ? settled(moved, accuracy) : moved));
  });
}
