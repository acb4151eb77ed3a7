import { Observable, type OperatorFunction, type Subscriber } from 'rxjs';
import { type FilterEvent, isTick } from '../../src/events/event.js';
import { Roster, type RosterOptions } from '../../src/filter/roster.js';
import type { Result } from '../../src/inference/smoother.js';
import { guardClock } from './guard-clock.js';
import { subscribeFor } from './serial.js';
import { refusalOf, type TrackHost } from './tracks.js';

export interface PerKeyOptions extends RosterOptions {
  /** Told of each track that ends by being idle. */
  readonly onRetire?: (key: string) => void;
}

/** Hands each event to its track, wherever the host runs it. */
export const dispatch =
  (
    makeHost: (subscriber: Subscriber<Result>) => TrackHost,
    settings: PerKeyOptions,
  ): OperatorFunction<FilterEvent, Result> =>
  (events) =>
    new Observable((subscriber) => {
      const [roster, host] = [new Roster(settings), makeHost(subscriber)];
      const retire = (key: string): void => (host.retire(key), settings.onRetire?.(key));
      subscriber.add(host.subscription);
      subscribeFor(subscriber, guardClock(events), {
        next(event) {
          if (isTick(event)) {
            roster.retire(event.t).forEach(retire);
            return host.tick(event);
          }
          const { retired, key, refusal } = roster.admit(event);
          retired.forEach(retire);
          if (key === undefined || refusal !== undefined) subscriber.next(refusalOf(event, key, refusal ?? ''));
          else host.send(key, event);
        },
        error: (error: unknown) => host.end(() => subscriber.error(error)),
        complete: () => host.end(() => subscriber.complete()),
      });
    });
