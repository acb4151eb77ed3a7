import { show, showState } from '../math/arguments.js';
import { square } from '../math/matrix.js';
import { centred, lengthOf, modulo, type Periods, wrapState } from '../math/periodic.js';

/** What the axes of a density stand for. */
export interface Space {
  /** The names of the states, in the order of every vector and matrix. */
  readonly states: readonly string[];
  /** For each state, the range over which it repeats, if it does. */
  readonly periods: Periods;
}

/** A grid or a cloud, as points with masses. */
export interface WeightedPoints {
  readonly masses: Float64Array;
  /** Visits the points that have mass, in batches. `cells` holds the place of each in `masses`. */
  forEach(visit: (points: Float64Array, count: number, cells: Int32Array) => void): void;
}

export interface StateMoments {
  readonly mean: number[];
  readonly covariance: number[][];
}

/** A periodic state has its circular mean, and deviations from that are taken the shorter way round. */
export function pointMoments({ masses, forEach }: WeightedPoints, { periods }: Space): StateMoments {
  const size = periods.length;
  const lengths = Float64Array.from(periods, (limits) => (limits ? lengthOf(limits) : 0));
  const [first, second] = [new Float64Array(size), new Float64Array(size)];
  let total = 0;
  forEach((points, count, cells) => {
    for (let i = 0; i < count; i++) total += masses[cells[i]];
    for (let k = 0; k < size; k++) {
      const turn = (2 * Math.PI) / lengths[k];
      for (let i = 0; i < count; i++) {
        const value = points[i * size + k];
        first[k] += masses[cells[i]] * (lengths[k] === 0 ? value : Math.cos(turn * value));
        if (lengths[k] !== 0) second[k] += masses[cells[i]] * Math.sin(turn * value);
      }
    }
  });
  const mean = Array.from(first, (value, k) => (lengths[k] === 0 ? value / total : (Math.atan2(second[k], value) * lengths[k]) / (2 * Math.PI)));
  const [offset, products] = [new Float64Array(size), new Float64Array(size * size)];
  forEach((points, count, cells) => {
    for (let i = 0; i < count; i++) {
      for (let k = 0; k < size; k++) {
        const away = points[i * size + k] - mean[k];
        offset[k] = lengths[k] === 0 ? away : centred(away, lengths[k]);
        for (let j = 0; j <= k; j++) products[k * size + j] += masses[cells[i]] * offset[k] * offset[j];
      }
    }
  });
  return { mean: wrapState(mean, periods), covariance: square(size, (i, j) => products[Math.max(i, j) * size + Math.min(i, j)] / total) };
}

/** Each mass times a user's function of its state, which sees periodic states within their range. */
export function timesFunction(
  name: string, { masses, forEach }: WeightedPoints, { states, periods }: Space, factorAt: (state: Float64Array) => number, least = -Infinity,
): Float64Array {
  const state = new Float64Array(states.length);
  const products = new Float64Array(masses.length);
  forEach((points, count, cells) => {
    for (let i = 0; i < count; i++) {
      for (let k = 0; k < state.length; k++) {
        const [value, limits] = [points[i * state.length + k], periods[k]];
        state[k] = limits ? limits[0] + modulo(value - limits[0], lengthOf(limits)) : value;
      }
      const factor = factorAt(state);
      if (!Number.isFinite(factor) || factor < least) {
        const wanted = least === 0 ? 'finite and not negative' : 'finite';
        throw new RangeError(`${name}: at ${showState(states, state)} the function gave ${factor}. It must be ${wanted}.`);
      }
      products[cells[i]] = factor * masses[cells[i]];
    }
  });
  return products;
}

/** The places of the named states. */
export function axesNamed({ states }: Space, names: readonly string[]): number[] {
  const axes = Array.isArray(names) ? names.map((name: string) => states.indexOf(name)) : [];
  if (axes.length > 0 && !axes.includes(-1) && new Set(axes).size === axes.length) return axes;
  throw new RangeError(`Name distinct states from ${show(states)}, not ${show(names)}.`);
}

export const subspace = ({ states, periods }: Space, axes: readonly number[]): Space => ({
  states: axes.map((k) => states[k]),
  periods: axes.map((k) => periods[k]),
});
