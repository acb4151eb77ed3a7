import { inForm } from '../src/choice/change-form.js';
import { asNoted, betterOf, formForTick, judged, noteOf } from '../src/choice/climb.js';
import { formInstead } from '../src/choice/ladder.js';
import { isTick } from '../src/events/event.js';
import type { AnyStep } from '../src/filter/step.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { callable } from '../src/support/arguments.js';
import { andThen, through } from './internal/computation.js';
import type { Eventual } from './internal/serial.js';
import { type AnyStage, type Stage, stage } from './internal/stage.js';

/**
 * Chooses a dearer form for the density when its own is not enough. `stageWith` makes a predicting or an updating stage, with its argument as the
 * `otherwise` option of whatever may decline a step. A step that is declined goes to the next of the filter's forms, and is run again. If a step's own
 * error is well beyond the filter's `accuracy`, the latest events are applied again in each later form until one is within it, and the best
 * stands. Their estimates then come again, marked `corrected`.
 *
 * @example
 * anyFormFilter({ prior, form: ['gaussian', 'grid'], predict, update: pipe(climb((otherwise) => likelihood({ radar }, { otherwise })), normalize()) });
 */
export function climb(stageWith: (otherwise: Stage<AnyDensity>) => Stage<AnyDensity>): Stage<AnyDensity> {
  const otherwise = stage<AnyDensity>((step) => {
    const { density, setting } = step;
    const next = formInstead(density, setting, noteOf(setting) !== undefined);
    if (next) return through(inForm(step, next), attempt);
    throw new TypeError(
      `The form ${density.kind} cannot follow the model, and the filter has none after it among ${setting.forms.join(', ')}. Add grid or cloud.`,
    );
  });
  const attempt: AnyStage = callable(
    'climb: what its function gives',
    callable('climb: its argument', stageWith)(otherwise),
  );

  const afterTick = (before: AnyStep, predicted: AnyStep): Eventual<AnyStep> => {
    const { step, form } = formForTick(predicted);
    return form ? andThen(through(inForm(before, form), attempt), (again) => betterOf(step, again)) : step;
  };
  return stage((given) => {
    const step = asNoted(given);
    const { setting, event } = step;
    const result = through(step, attempt);
    if (setting.shared) return result;
    return andThen(result, (done) => {
      if (isTick(event)) return afterTick(step, done);
      // The prediction for a measurement is judged with its update.
      return done.fit.update || setting.isInput ? judged(done, done.density.form !== setting.before.form) : done;
    });
  });
}
