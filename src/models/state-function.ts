import { showState } from '../math/arguments.js';

/**
 * A function of the state that allocates nothing: it writes its results to `out`, or returns a single one.
 * Both arrays are reused from call to call.
 */
export type StateFunction<Context> = (state: Float64Array, context: Context, out: Float64Array) => number | void;

/** Evaluates a function at `count` points, and writes the results one after another. */
export type BatchFunction<Context> = (points: Float64Array, count: number, context: Context, results: Float64Array) => void;

/** Runs a user's function over many points, and says at which state it fails to give `size` finite numbers. */
export function perPoint<Context>(name: string, run: StateFunction<Context>, states: readonly string[], size: number): BatchFunction<Context> {
  const dimension = states.length;
  const [state, out] = [new Float64Array(dimension), new Float64Array(size)];
  const fail = (point: Float64Array, k: number, value: number, returned: unknown): never => {
    const mend =
      typeof returned === 'object' || (typeof returned === 'number' && size > 1 && Number.isFinite(returned))
        ? `It must write all ${size} results to its third argument, out.`
        : `It must give ${size} finite number${size > 1 ? 's' : ''} at every state, and may read state[0] to state[${dimension - 1}].`;
    throw new RangeError(`At ${showState(states, point)}, ${name} gave ${value}${size > 1 ? ` for out[${k}]` : ''}. ${mend}`);
  };
  return (points, count, context, results) => {
    for (let i = 0; i < count; i++) {
      for (let k = 0; k < dimension; k++) state[k] = points[i * dimension + k];
      for (let k = 0; k < size; k++) out[k] = NaN;
      const returned = run(state, context, out);
      if (size === 1 && typeof returned === 'number') out[0] = returned;
      for (let k = 0; k < size; k++) {
        const value = out[k];
        if (value - value !== 0) fail(points.subarray(i * dimension), k, value, returned);
        results[i * size + k] = value;
      }
    }
  };
}
