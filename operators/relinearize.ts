import { USUAL_ACCURACY } from '../src/density/work.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { LinearizedDensity, settled } from '../src/forms/linearized/density.js';
import { callable, options } from '../src/support/arguments.js';
import { through } from './internal/computation.js';
import type { Otherwise } from './internal/otherwise.js';
import { type Stage, stage } from './internal/stage.js';

/** Beyond so many times the accuracy, a density is too far off to be left as it is: its error is known to about that factor. */
const FAR_OFF = 3;

/**
 * Goes after `likelihood`, and brings a linearized density within the filter's `accuracy`. Where its error has grown beyond that, the latest steps
 * are linearized again around where all the data now puts the state, within a budget of work: iterated posterior linearization (García-Fernández,
 * Svensson and Särkkä, 2017). What their curvature does to the mean is added, to first order. `otherwise` gets the step as it came to
 * `likelihood`, if the posterior stays far off. Within `climb` that is not needed.
 *
 * @example
 * climb((otherwise) => pipe(likelihood(sensors, { otherwise }), relinearize()));
 */
export function relinearize(settings: Otherwise = {}): Stage<AnyDensity> {
  options('relinearize', settings, ['otherwise']);
  const otherwise = settings.otherwise && callable('relinearize: otherwise', settings.otherwise);
  return stage((step) => {
    const { update } = step.fit;
    const posterior = step.density;
    if (!update || posterior !== update.posterior?.density || !(posterior instanceof LinearizedDensity)) return step;
    const { accuracy = USUAL_ACCURACY } = step.setting;
    const density = settled(posterior, accuracy);
    if (otherwise && density.error > FAR_OFF * accuracy) return through(update.predicted, otherwise);
    // The evidence of each run of measurements is best known from the linearization that was made for that run.
    const logScale = update.predicted.fit.logScale + density.window.reported - posterior.window.reported;
    return { ...step, density, explained: density, fit: { ...step.fit, logScale } };
  });
}
