import { withUpdate } from '../src/filter/update.js';
import type { Density } from '../src/forms/continuous/density.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { guard } from './internal/guard.js';
import type { Stage } from './internal/stage.js';

/**
 * A guard of `likelihood`. It rejects a measurement that is over about 30 standard deviations out, but has the filter keep it in mind,
 * and apply it after all if the next few bear it out. The estimates since are then emitted again, marked `corrected`.
 *
 * @example
 * likelihood(sensors, { guards: [rejectGlitches(), adjointRefine(), gaussianFallback()] });
 */
export const rejectGlitches = <D extends AnyDensity = Density>(): Stage<D> =>
  guard('rejectGlitches', (step, update) => {
    const { surprise = Infinity } = step.fit;
    const surpriseLimit = step.setting.glitchLimit;
    const isCalm = surprise <= surpriseLimit;
    // Nothing will revise an exact update that is no surprise, unless it was believed against the limit.
    if (isCalm && !update.check && surpriseLimit < Infinity) return step;
    const provisional = { ...step, fit: { ...step.fit, isProvisional: true, update: { ...update, surpriseLimit } } };
    return isCalm ? provisional : withUpdate(provisional, provisional.fit.update);
  });
