import type { Density } from '../src/continuous/forms.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { withUpdate } from '../src/filter/update.js';
import { guard } from './internal/guard.js';
import type { Stage } from './internal/stage.js';

/**
 * A guard of `likelihood`. It rejects a measurement that is over about 30 standard deviations out, but has the filter keep it in mind,
 * and apply it after all if the next few bear it out. The estimates since are then emitted again, marked `corrected`.
 *
 * @example
 * likelihood(sensors, { guards: pipe(rejectGlitches(), adjointRefine(), gaussianFallback()) });
 */
export const rejectGlitches = <D extends AnyDensity = Density>(): Stage<D> =>
  guard('rejectGlitches', (step, update) => {
    const { surprise = Infinity } = step.fit;
    const surpriseLimit = step.setting.glitchLimit;
    const provisional = { ...step, fit: { ...step.fit, isProvisional: true, update: { ...update, surpriseLimit } } };
    return surprise <= surpriseLimit ? provisional : withUpdate(provisional, provisional.fit.update);
  });
