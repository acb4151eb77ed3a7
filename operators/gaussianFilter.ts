import type { OperatorFunction } from 'rxjs';
import type { StateMoments } from '../src/density/answers.js';
import type { IncomingEvent } from '../src/events/event.js';
import type { AnyDensity } from '../src/forms/forms.js';
import type { Step } from '../src/filter/step.js';
import { gaussianFormWith } from '../src/forms/gaussian/form.js';
import { thicken } from '../src/math/covariance.js';
import { distribution, type Distribution } from '../src/models/distributions/distribution.js';
import { options } from '../src/support/arguments.js';
import { type AnyFormFilterOptions, FILTER_OPTIONS, filtering } from './internal/filtering.js';

const FOR_OTHER_FORMS = ['periodic', 'bounds', 'grid', 'samples'];

export type GaussianFilterOptions = Omit<AnyFormFilterOptions, 'form' | 'periodic' | 'bounds' | 'grid' | 'samples'>;

function momentsOfPrior({ gaussian, logDensities }: Distribution): StateMoments {
  if (!gaussian) throw new TypeError('gaussianFilter needs a Gaussian prior. Use anyFormFilter for any other.');
  return logDensities ? gaussian : { ...gaussian, covariance: thicken(gaussian.covariance, gaussian.mean) };
}

function withoutPoints(): never {
  throw new TypeError('expectation, probability and weighted need a grid or samples. Use anyFormFilter.');
}

/**
 * `anyFormFilter` for a density that stays Gaussian, so that a bundler can leave out every other form. Its densities have no `expectation`,
 * `probability` or `weighted`, which need those.
 *
 * @example
 * events$.pipe(
 *   gaussianFilter({ prior, predict: gaussianPredict(dynamics), update: pipe(likelihood({ gps }), normalize()) }), // a Kalman filter
 *   estimate(),
 * );
 */
export function gaussianFilter(settings: GaussianFilterOptions): OperatorFunction<IncomingEvent, Step<AnyDensity>> {
  const known = FILTER_OPTIONS.filter((name) => !FOR_OTHER_FORMS.includes(name));
  options('gaussianFilter', settings, [...known, 'reconsider']);
  momentsOfPrior(distribution('prior', settings.prior));
  const checked: AnyFormFilterOptions = { ...settings, form: ['gaussian'] };
  return filtering('gaussianFilter', checked, {
    table: { gaussian: gaussianFormWith(withoutPoints) },
    // It takes no options for a grid, and makes none.
    gridSettings: () => ({ tolerance: 1e-4, maxCells: 2 ** 20 }),
    locate: ([prior]) => momentsOfPrior(prior),
  });
}
