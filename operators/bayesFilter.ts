import type { OperatorFunction } from 'rxjs';
import type { IncomingEvent } from '../src/events/event.js';
import type { Step } from '../src/filter/step.js';
import { options } from '../src/support/arguments.js';
import { type BayesFilterOptions, FILTER_OPTIONS } from './internal/filtering.js';
import { filteringInAnyForm } from './internal/in-any-form.js';

/**
 * The Bayesian recursion: one step for each event, in order, with state of its own for each subscriber.
 *
 * The stages are subscribed to anew for each step, and their first value is the result; they may be asynchronous. If they
 * drop the step, the measurement is reported as rejected. A tick predicts from the latest posterior and never feeds back.
 * A late event is put in its place by rewinding, and the steps after it are run and emitted again.
 *
 * @example
 * events$.pipe(
 *   bayesFilter({ prior, predict: pmpConvolve(dynamics), update: pipe(likelihood({ radar }), normalize()) }),
 *   estimate(),
 * );
 */
export function bayesFilter(settings: BayesFilterOptions): OperatorFunction<IncomingEvent, Step> {
  options('bayesFilter', settings, FILTER_OPTIONS);
  return filteringInAnyForm('bayesFilter', settings);
}
