import { logAdd } from '../math/log-function.js';
import { dot, sum, type Vector } from '../math/matrix.js';
import { memoize } from '../math/memoize.js';
import type { Cumulant } from './footprint.js';
import { advance } from './lattice.js';
import type { Moments } from './moments.js';

export const BINS_PER_CELL = 3;

/** Adds each mass to the bin `start + slope · index`, rounded down. */
function histogram(masses: Float64Array, shape: Vector, slope: Vector, start: number, bins: Float64Array): void {
  const last = shape.length - 1;
  const [length, step] = [shape[last], slope[last]];
  const index = new Int32Array(shape.length);
  for (let line = 0; line < masses.length; line += length, advance(index, shape, last)) {
    let position = start;
    for (let k = 0; k < last; k++) position += slope[k] * index[k];
    for (let i = 0; i < length; i++, position += step) {
      const mass = masses[line + i];
      if (mass !== 0) bins[position | 0] += mass;
    }
  }
}

/** The cumulant function of `direction · index` under masses on a lattice. */
export function projectedCumulant(masses: Float64Array, shape: Vector, moments: Moments, direction: Vector): Cumulant {
  const width = Math.max(...direction.map(Math.abs)) / BINS_PER_CELL;
  if (width === 0) return () => 0;
  const slope = direction.map((value) => value / width);
  const ends = slope.map((value, k) => value * (shape[k] - 1));
  const start = Math.ceil(-sum(ends.map((end) => Math.min(end, 0)))) + 0.5;
  const bins = new Float64Array(Math.ceil(start + sum(ends.map((end) => Math.max(end, 0)))) + 1);
  histogram(masses, shape, slope, start, bins);
  return binnedCumulant(bins, width, start - 0.5 + dot(slope, moments.mean), moments.total);
}

/** The cumulant function of a histogram whose mean is at the bin `centre`. */
export function binnedCumulant(bins: Float64Array, width: number, centre: number, mass: number): Cumulant {
  const trimmed = memoize((depth: number) => {
    // Chernoff's bound is slack on a heavy tail or a stray speck, so what is well below the depth is cut first.
    const level = Math.exp(-depth) * mass;
    let [first, last] = [0, bins.length - 1];
    for (let tail = bins[first]; tail <= 0.05 * level && first < last; ) tail += bins[++first];
    for (let tail = bins[last]; tail <= 0.05 * level && first < last; ) tail += bins[--last];
    // A hard edge lies anywhere up to the next point, so the cell before it is counted there too.
    const beyond = (from: number): number => {
      const edge = sum(bins.subarray(Math.max(from, 0), from + BINS_PER_CELL));
      return edge > Math.max(100 * level, 1e-6 * mass) ? edge : 0;
    };
    return { first, last, below: beyond(first), above: beyond(last + 1 - BINS_PER_CELL) };
  });
  return (theta, depth) => {
    const { first, last, below, above } = trimmed(depth);
    const decay = Math.exp(-Math.abs(theta) * width);
    let total = 0;
    if (theta > 0) for (let i = first; i <= last; i++) total = total * decay + bins[i];
    else for (let i = last; i >= first; i--) total = total * decay + bins[i];
    const logTotal = logAdd(Math.log(total), Math.log(theta > 0 ? above : below) + Math.abs(theta) * width * BINS_PER_CELL);
    return logTotal - Math.log(mass) + theta * width * ((theta > 0 ? last : first) - centre);
  };
}
