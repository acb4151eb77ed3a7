import { isBeyondLines, isFarOff, limitsOfLines } from '../src/filter/climbing.js';
import type { AnyDensity } from '../src/filter/forms.js';
import type { AnyStep } from '../src/filter/step.js';
import { LinearizedDensity, settled } from '../src/forms/linearized/density.js';
import { USUAL_ACCURACY } from '../src/forms/linearized/form.js';
import { callable, options } from '../src/support/arguments.js';
import { computing, through } from './internal/computation.js';
import type { Otherwise } from './internal/otherwise.js';
import type { Stage } from './internal/stage.js';

/**
 * Goes after `likelihood`, and brings a linearized density within the filter's `accuracy`. Where its error has grown beyond that, the lines of
 * the latest steps are fitted again around where all the data now puts the state: iterated posterior linearisation (García-Fernández, Svensson
 * and Särkkä, 2017). What is then left is skew, which is measured and corrected by paths through the true model, guided by the lines. Both
 * have a budget of work. `otherwise` gets the step as it came to `likelihood`, if the posterior may have a second mode or stays far off.
 *
 * @example
 * climb((otherwise) => pipe(likelihood(sensors, { otherwise }), relinearize({ otherwise })));
 */
export function relinearize(settings: Otherwise = {}): Stage<AnyDensity> {
  options('relinearize', settings, ['otherwise']);
  const otherwise = settings.otherwise && callable('relinearize: otherwise', settings.otherwise);
  return computing((step: AnyStep) => {
    const { update } = step.fit;
    const posterior = update?.posterior?.density;
    if (!update || !(posterior instanceof LinearizedDensity)) return step;
    const limits = otherwise && limitsOfLines(posterior, step.setting);
    if (otherwise && limits && isBeyondLines(posterior, update.likelihood, limits))
      return through(update.predicted, otherwise);
    if (step.density !== posterior || step.rejection !== undefined) return step;
    const density = settled(posterior, step.setting.accuracy ?? USUAL_ACCURACY);
    if (otherwise && limits && isFarOff(density, limits)) return through(update.predicted, otherwise);
    // The evidence of each run of measurements is best known from the lines that were fitted for that run.
    const logScale = update.predicted.fit.logScale + density.window.reported - posterior.window.reported;
    return { ...step, density, fit: { ...step.fit, logScale } };
  });
}
