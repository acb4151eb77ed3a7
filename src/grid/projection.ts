import { logAdd } from '../math/log-function.js';
import { dot, sum, type Vector } from '../math/matrix.js';
import { memoize } from '../math/memoize.js';
import type { Cumulant } from './footprint.js';
import { histogram } from './measures.js';
import type { Moments } from './moments.js';

export const BINS_PER_CELL = 3;

/** The cumulant function of `direction · index` under masses on a lattice. */
export function projectedCumulant(masses: Float64Array, shape: Vector, moments: Moments, direction: Vector): Cumulant {
  const width = Math.max(...direction.map(Math.abs)) / BINS_PER_CELL;
  if (width === 0) return () => 0;
  const slope = direction.map((value) => (Math.abs(value) < 1e-9 * width ? 0 : value / width));
  const ends = slope.map((value, k) => value * (shape[k] - 1));
  const start = Math.ceil(-sum(ends.map((end) => Math.min(end, 0)))) + 0.5;
  const bins = histogram(masses, shape, slope, start, Math.ceil(start + sum(ends.map((end) => Math.max(end, 0)))) + 1);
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
