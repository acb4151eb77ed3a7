import type { Observable } from 'rxjs';
import { pulled } from './internal/pulled.js';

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
  return pulled(items, settings.ready);
}
