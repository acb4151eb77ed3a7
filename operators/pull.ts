import { Observable } from 'rxjs';
import { Pace } from './internal/pace.js';

/** After this many milliseconds of work, timers and signals get a turn. */
const TIME_SLICE = 100;

/**
 * Like `from`, but takes each item only when the filter downstream has finished with the last, so memory stays flat however
 * slow its stages are. `ready` can make it wait for a slow consumer too.
 *
 * @example
 * pull(readEvents('ranges.csv', problem)).pipe(pointMassFilter(problem));
 */
export function pull<T>(
  items: Iterable<T> | AsyncIterable<T>,
  settings: { readonly ready?: () => Promise<unknown> | undefined } = {},
): Observable<T> {
  return new Observable((subscriber) => {
    const pace = new Pace(settings.ready);
    const run = async (): Promise<void> => {
      let rested = performance.now();
      for await (const item of items) {
        pace.during(() => subscriber.next(item));
        if (subscriber.closed) return;
        const [idle, ready] = [pace.idle(), settings.ready?.()];
        if (idle ?? ready) await Promise.all([idle, ready]);
        if (performance.now() - rested < TIME_SLICE) continue;
        await new Promise((resolve) => setTimeout(resolve));
        rested = performance.now();
      }
      pace.during(() => subscriber.complete());
    };
    run().catch((error: unknown) => subscriber.error(error));
  });
}
