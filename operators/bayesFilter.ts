import { defaultIfEmpty, defer, filter, identity, type Observable, of, type OperatorFunction, take, tap } from 'rxjs';
import { type FilterEvent, isTick } from '../src/filter/event.js';
import { Recursion, type SampleOptions, type Start } from '../src/filter/state.js';
import type { Step } from '../src/filter/step.js';
import { callable, options } from '../src/math/arguments.js';
import { serial } from './internal/serial.js';
import type { Stage } from './internal/stage.js';

export interface BayesFilterOptions extends Start {
  /** Hold the density as samples in place of a grid. */
  readonly samples?: SampleOptions;
  /** Carries the density from `step.from` to `step.to`. Every event passes through it. Default: the state stands still. */
  readonly predict?: Stage;
  /** Applies a measurement. Ticks and inputs do not pass through it. */
  readonly update: Stage;
}

/**
 * The Bayesian recursion: one step for each event, in order, with state of its own for each subscriber.
 *
 * The stages are subscribed to anew for each step, and their first value is the result; they may be asynchronous. If they
 * drop the step, the measurement is reported as rejected. A tick predicts from the latest posterior and never feeds back.
 *
 * @example
 * events$.pipe(
 *   bayesFilter({ prior, predict: pmpConvolve(dynamics), update: pipe(likelihood({ radar }), normalize()) }),
 *   estimate(),
 * );
 */
export function bayesFilter(settings: BayesFilterOptions): OperatorFunction<FilterEvent, Step> {
  options('bayesFilter', settings, ['prior', 'start', 'inputs', 'periodic', 'grid', 'samples', 'predict', 'update']);
  const predict = callable('bayesFilter: predict', settings.predict ?? identity);
  const update = callable('bayesFilter: update', settings.update);
  const recursion = new Recursion(settings);

  const run = (step: Step): Observable<Step> => {
    if (step.rejection !== undefined) return of(step);
    if (isTick(step.event)) return of(step).pipe(predict, take(1));
    return of(step).pipe(predict, step.isInput ? identity : update, take(1), defaultIfEmpty({ ...step, rejection: 'a stage skipped it' }));
  };
  // A tick from before the latest measurement has been overtaken by a better estimate.
  const isCurrent = (step: Step): boolean => !(step.to < step.from && isTick(step.event));

  return (events) =>
    defer(() => {
      let state = recursion.initial;
      return events.pipe(
        serial((event) => run(recursion.begin(state, event)).pipe(tap((step) => (state = recursion.end(state, step))))),
        filter(isCurrent),
      );
    });
}
