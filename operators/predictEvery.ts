import type { OperatorFunction, SchedulerLike } from 'rxjs';
import { type FilterEvent, type IncomingEvent, type Inputs } from '../src/events/event.js';
import { finite, options, positive } from '../src/support/arguments.js';
import { liveTicks, recordedTicks } from './internal/ticks.js';
import { watchClock } from './watchClock.js';

export interface PredictEveryOptions {
  readonly seconds: number;
  /** For a live stream, such as `asyncScheduler`. Without one, ticks follow the times of the events. */
  readonly scheduler?: SchedulerLike;
  /** The event time at which the stream begins. Without it, ticks begin with the first event. */
  readonly start?: number;
  /** The problem's `inputs`. They give no estimate, so in a recording a tick also falls at a time that has only these. */
  readonly inputs?: Inputs;
}

/**
 * Adds ticks to a stream of events, so that the filter also emits predictions between measurements. For a recording they
 * fall on the multiples of `seconds` at which no event does. With a scheduler they come by its clock, also while every
 * sensor is silent. Ticks never change a posterior.
 *
 * @example
 * merge(radar$, gps$).pipe(predictEvery({ seconds: 0.1, scheduler: asyncScheduler }), pointMassFilter(problem));
 */
export function predictEvery(settings: PredictEveryOptions): OperatorFunction<IncomingEvent, FilterEvent> {
  options('predictEvery', settings, ['seconds', 'scheduler', 'start', 'inputs']);
  const { scheduler, start } = settings;
  const seconds = positive('predictEvery: seconds', settings.seconds);
  if (start !== undefined) finite('predictEvery: start', start);
  return (events) =>
    scheduler
      ? liveTicks(events.pipe(watchClock()), seconds, scheduler, start)
      : recordedTicks(events.pipe(watchClock()), seconds, start, Object.keys(settings.inputs ?? {}));
}
