import { concat, defer, mergeMap, type Observable } from 'rxjs';
import { ClockWatch } from '../../src/events/clock.js';
import type { FilterEvent } from '../../src/events/event.js';

/** The events with their times judged by a {@link ClockWatch}. */
export const guardClock = (events: Observable<FilterEvent>, maxGap?: number): Observable<FilterEvent> =>
  defer(() => {
    const watch = new ClockWatch(maxGap);
    return concat(
      events.pipe(mergeMap((event) => watch.next(event))),
      defer(() => watch.end()),
    );
  });
