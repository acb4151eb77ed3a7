import { options, within } from '../src/support/arguments.js';
import { show } from '../src/support/messages.js';

export interface Closeness {
  /** Numbers may differ by this much, times the expected number's size where that is above one. Default 1e-3; with `relative`, 0. */
  readonly tolerance?: number;
  /** Numbers may differ by this share of the expected number, however small that is. Use it for variances. */
  readonly relative?: number;
}

/** Frames, and the times of estimates, are exact but for rounding. */
const TIMES = ['frame', 'subscribedFrame', 'unsubscribedFrame', 't'];
const ROUNDING = { tolerance: 1e-12, relative: 0 };

const isList = (value: unknown): value is ArrayLike<unknown> => Array.isArray(value) || ArrayBuffer.isView(value);

export function checkCloseness(closeness: Closeness): Required<Closeness> {
  options('A comparison', closeness, ['tolerance', 'relative']);
  const { relative, tolerance = relative === undefined ? 1e-3 : 0 } = closeness;
  return { tolerance, relative: within('relative', relative ?? 0, 0, 1) };
}

/** The first place where `actual` is not what `expected` asks for. */
export function mismatch(
  actual: unknown,
  expected: unknown,
  closeness: Required<Closeness>,
  path: string,
): string | undefined {
  const complaint = `${path} is ${show(actual)}, but ${show(expected)} was expected`;
  if (typeof expected === 'number' && typeof actual === 'number') {
    const { tolerance, relative } = closeness;
    const allowed = Math.max(tolerance * Math.max(1, Math.abs(expected)), relative * Math.abs(expected));
    if (actual === expected || (Number.isFinite(expected) && Math.abs(actual - expected) <= allowed)) return undefined;
    return `${complaint} (${relative > 0 ? `relative tolerance ${relative}` : `tolerance ${tolerance}`})`;
  }
  if (typeof expected !== 'object' || expected === null) return Object.is(actual, expected) ? undefined : complaint;
  if (
    typeof actual !== 'object' ||
    actual === null ||
    (isList(expected) && (!isList(actual) || actual.length !== expected.length))
  )
    return complaint;
  for (const key of expected instanceof Error ? ['message'] : Object.keys(expected)) {
    const found = mismatch(
      Reflect.get(actual, key),
      Reflect.get(expected, key),
      TIMES.includes(key) ? ROUNDING : closeness,
      isList(expected) ? `${path}[${key}]` : `${path}.${key}`,
    );
    if (found !== undefined) return found;
  }
  return undefined;
}

export const assertionError = (message: string): Error => Object.assign(new Error(message), { name: 'AssertionError' });

/**
 * Throws unless `actual` has every field of `expected`, with numbers equal to within a tolerance. Fields that `expected`
 * leaves out are not looked at. It works in any test framework.
 *
 * @example
 * assertClose(estimate, { kind: 'update', covariance: [[1e-6]] }, { relative: 1e-3 });
 */
export function assertClose(actual: unknown, expected: unknown, closeness: Closeness = {}): void {
  const found = mismatch(actual, expected, checkCloseness(closeness), 'actual');
  if (found !== undefined) throw assertionError(found);
}
