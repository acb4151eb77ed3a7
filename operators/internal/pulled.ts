import { Observable } from 'rxjs';
import { Pace } from './pace.js';

/** After this many milliseconds of work, timers and signals get a turn. */
const TIME_SLICE = 100;

/** See `pull`. */
export function pulled<T>(
  items: Iterable<T> | AsyncIterable<T>,
  ready?: () => Promise<unknown> | undefined,
): Observable<T> {
  return new Observable((subscriber) => {
    const pace = new Pace(ready);
    const run = async (): Promise<void> => {
      let rested = performance.now();
      for await (const item of items) {
        pace.during(() => subscriber.next(item));
        if (subscriber.closed) return;
        const waits = [pace.idle(), ready?.()];
        if (waits[0] ?? waits[1]) await Promise.all(waits.filter((wait) => wait !== undefined));
        if (performance.now() - rested < TIME_SLICE) continue;
        await new Promise((resolve) => setTimeout(resolve));
        rested = performance.now();
      }
      pace.during(() => subscriber.complete());
    };
    run().catch((error: unknown) => subscriber.error(error));
  });
}
