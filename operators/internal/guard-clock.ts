import { Observable } from 'rxjs';
import { ClockWatch, markVetted, timeOf } from '../../src/events/clock.js';
import type { FilterEvent } from '../../src/events/event.js';
import { subscribeFor } from './serial.js';

/** The events with their times judged by a {@link ClockWatch}, once and for all. */
export const guardClock = (events: Observable<FilterEvent>, maxGap?: number): Observable<FilterEvent> =>
  new Observable((subscriber) => {
    const watch = new ClockWatch(maxGap);
    const pass = (judged: readonly FilterEvent[]): void => {
      for (const event of judged) subscriber.next(Number.isNaN(timeOf(event)) ? event : markVetted(event));
    };
    subscribeFor(subscriber, events, {
      next: (event) => pass(watch.next(event)),
      error: (error: unknown) => subscriber.error(error),
      complete: () => (pass(watch.end()), subscriber.complete()),
    });
  });
