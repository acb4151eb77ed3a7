import { viewsOf } from '../../math/batch.js';
import type { LogFunction } from '../../math/log-function.js';
import { showState } from '../../support/messages.js';

/**
 * A function of the state that allocates nothing: it writes its results to `out`, or returns a single one.
 * Both arrays are reused from call to call, and `state` is not to be changed.
 */
export type StateFunction<Context> = (state: Float64Array, context: Context, out: Float64Array) => number | void;

/** Evaluates a function at `count` points, and writes the results one after another. */
export type BatchFunction<Context> = (
  points: Float64Array,
  count: number,
  context: Context,
  results: Float64Array,
) => void;

/** The index of the first result that is not finite, or -1. Unwritten results count, as `out` starts as NaN. */
function runOnEach<Context>(
  run: StateFunction<Context>,
  views: readonly Float64Array[],
  count: number,
  context: Context,
  out: Float64Array,
  results: Float64Array,
): number {
  const size = out.length;
  if (size === 1) {
    for (let i = 0; i < count; i++) {
      out[0] = NaN;
      const returned = run(views[i], context, out);
      const value = typeof returned === 'number' ? returned : out[0];
      results[i] = value;
      if (value - value !== 0) return i;
    }
    return -1;
  }
  out.fill(NaN);
  for (let i = 0, at = 0; i < count; i++) {
    run(views[i], context, out);
    for (let k = 0; k < size; k++, at++) {
      const value = (results[at] = out[k]);
      if (value - value !== 0) return at;
      out[k] = NaN;
    }
  }
  return -1;
}

/** Runs a user's function over many points, and says at which state it fails to give `size` finite numbers. */
export function perPoint<Context>(
  name: string,
  run: StateFunction<Context>,
  states: readonly string[],
  size: number,
): BatchFunction<Context> {
  const out = new Float64Array(size);
  return (points, count, context, results) => {
    const views = viewsOf(points, count, states.length);
    const failed = runOnEach(run, views, count, context, out, results);
    if (failed < 0) return;
    const state = views[Math.floor(failed / size)];
    const returned: unknown = run(state, context, out);
    const mend =
      typeof returned === 'object' || (size > 1 && Number.isFinite(returned))
        ? `It must write all ${size} results to its third argument, out.`
        : `It must give ${size} finite number${size > 1 ? 's' : ''} at every state, and may read state[0] to state[${states.length - 1}].`;
    throw new RangeError(
      `At ${showState(states, state)}, ${name} gave ${results[failed]}${size > 1 ? ` for out[${failed % size}]` : ''}. ${mend}`,
    );
  };
}

/** Wraps a user's logarithm of one point. `describe` words the start of the error for a point where it has no value. */
export const pointwise =
  (
    dimension: number,
    logValue: (point: Float64Array) => number,
    describe: (point: Float64Array) => string,
  ): LogFunction =>
  (points, count, out) => {
    const views = viewsOf(points, count, dimension);
    for (let i = 0; i < count; i++) {
      const value = logValue(views[i]);
      if (!(value < Infinity) || typeof value !== 'number') {
        throw new RangeError(
          `${describe(views[i])} it returned ${value}. Return a logarithm, or -Infinity for "impossible".`,
        );
      }
      out[i] = value;
    }
  };
