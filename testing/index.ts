import { TestScheduler } from 'rxjs/testing';
import { show } from '../src/support/messages.js';

interface Closeness {
  /** Numbers may differ by this much, times the expected number's size where that is above one. Default 1e-3. */
  readonly tolerance?: number;
}

const isList = (value: unknown): value is ArrayLike<unknown> => Array.isArray(value) || ArrayBuffer.isView(value);

/** The first place where `actual` is not what `expected` asks for. */
function mismatch(actual: unknown, expected: unknown, tolerance: number, path: string): string | undefined {
  const complaint = `${path} is ${show(actual)}, but ${show(expected)} was expected`;
  if (typeof expected === 'number' && typeof actual === 'number') {
    return actual === expected || Math.abs(actual - expected) <= tolerance * Math.max(1, Math.abs(expected))
      ? undefined
      : `${complaint} (tolerance ${tolerance})`;
  }
  if (typeof expected !== 'object' || expected === null) return Object.is(actual, expected) ? undefined : complaint;
  if (
    typeof actual !== 'object' ||
    actual === null ||
    (isList(expected) && (!isList(actual) || actual.length !== expected.length))
  )
    return complaint;
  const keys = expected instanceof Error ? ['message'] : Object.keys(expected);
  for (const key of keys) {
    // Frames, and the times of estimates, are exact but for rounding.
    const own = ['frame', 'subscribedFrame', 'unsubscribedFrame', 't'].includes(key) ? 1e-12 : tolerance;
    const found = mismatch(
      Reflect.get(actual, key),
      Reflect.get(expected, key),
      own,
      isList(expected) ? `${path}[${key}]` : `${path}.${key}`,
    );
    if (found !== undefined) return found;
  }
  return undefined;
}

/**
 * Throws unless `actual` has every field of `expected`, with numbers equal to within a tolerance. Fields that `expected`
 * leaves out are not looked at. It works in any test framework.
 *
 * @example
 * assertClose(estimate, { kind: 'update', mean: [0.5], covariance: [[0.5]] });
 */
export function assertClose(actual: unknown, expected: unknown, { tolerance = 1e-3 }: Closeness = {}): void {
  const found = mismatch(actual, expected, tolerance, 'actual');
  if (found !== undefined) throw Object.assign(new Error(found), { name: 'AssertionError' });
}

/**
 * An RxJS `TestScheduler` that compares values by {@link assertClose}, and frames exactly.
 *
 * @example
 * testScheduler().run(({ cold, expectObservable }) => {
 *   expectObservable(cold('-a|', { a: event }).pipe(filter)).toBe('-x|', { x: { kind: 'update', mean: [0.5] } });
 * });
 */
export const testScheduler = (closeness: Closeness = {}): TestScheduler =>
  new TestScheduler((actual, expected) => assertClose(actual, expected, closeness));
