import type { OperatorFunction } from 'rxjs';
import type { FilterEvent, IncomingEvent } from '../src/events/event.js';
import { options, positive } from '../src/support/arguments.js';
import { guardClock } from './internal/guard-clock.js';

/**
 * Guards against absurd timestamps. An event more than `maxGap` seconds from the latest is held until the next: if that is
 * near it, the clock has jumped and both go on; otherwise it is marked, and the filter rejects it. `reorder`, `predictEvery`
 * and `bayesFilter` do this themselves, with a `maxGap` of an hour or 1,000 times the longest gap so far. Put this first to
 * set another, or Infinity. Among events with keys, a key may keep to a clock of its own.
 *
 * @example
 * radar$.pipe(watchClock({ maxGap: 5 }), predictEvery({ seconds: 0.1 }), pointMassFilter(problem));
 */
export function watchClock(settings: { readonly maxGap?: number } = {}): OperatorFunction<IncomingEvent, FilterEvent> {
  options('watchClock', settings, ['maxGap']);
  const { maxGap } = settings;
  if (maxGap !== undefined && maxGap !== Infinity) positive('watchClock: maxGap', maxGap);
  return (events) => guardClock(events, maxGap);
}
