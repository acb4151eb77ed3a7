import { isFree, logShareWithin, staysClear } from '../src/choice/bounds.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { callable, options } from '../src/support/arguments.js';
import { andThen, through } from './internal/computation.js';
import type { Otherwise } from './internal/otherwise.js';
import { type Stage, stage } from './internal/stage.js';

/**
 * Runs a stage that knows nothing of `bounds` for as long as a Gaussian or a conditional grid stays clear of them. Once it does not, the step
 * goes to `otherwise` instead.
 *
 * @example
 * climb((otherwise) => byForm({ gaussian: clearOfBounds(gaussianPredict(dynamics), { otherwise }), grid: boundedPredict(dynamics) }));
 */
export function clearOfBounds(free: Stage<AnyDensity>, settings: Required<Otherwise>): Stage<AnyDensity> {
  callable('clearOfBounds: the stage', free);
  options('clearOfBounds', settings, ['otherwise']);
  const otherwise = callable('clearOfBounds: otherwise', settings.otherwise);
  return stage((step) => {
    if (!step.setting.space.bounds || !isFree(step.density)) return through(step, free);
    return andThen(through(step, free), (done) => {
      if (!staysClear(step, done)) return through(step, otherwise);
      if (!done.fit.update || !isFree(done.density)) return done;
      return { ...done, fit: { ...done.fit, logScale: done.fit.logScale - logShareWithin(step) } };
    });
  });
}
