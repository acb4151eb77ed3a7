import type { OperatorFunction } from 'rxjs';
import type { IncomingEvent } from '../src/events/event.js';
import type { Step } from '../src/filter/step.js';
import { type AnyDensity, FORM_NAMES } from '../src/forms/forms.js';
import { choice, options } from '../src/support/arguments.js';
import { type AnyFormFilterOptions, FILTER_OPTIONS } from './internal/filtering.js';
import { filteringInAnyForm } from './internal/in-any-form.js';

/**
 * `bayesFilter` for a density that may be Gaussian, and may change its form on the way.
 *
 * @example
 * events$.pipe(
 *   anyFormFilter({ prior, predict: gaussianPredict(dynamics), update: pipe(likelihood({ gps }), normalize()) }), // a Kalman filter
 *   estimate(),
 * );
 */
export function anyFormFilter(settings: AnyFormFilterOptions): OperatorFunction<IncomingEvent, Step<AnyDensity>> {
  options('anyFormFilter', settings, [...FILTER_OPTIONS, 'form', 'reconsider']);
  const { form = 'gaussian' } = settings;
  for (const name of [form].flat()) choice('anyFormFilter: form', name, FORM_NAMES);
  const checked: AnyFormFilterOptions = { ...settings, form };
  return filteringInAnyForm('anyFormFilter', checked);
}
