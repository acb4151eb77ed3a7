import { dot, sum, type Vector } from '../math/matrix.js';
import type { Cumulant } from './footprint.js';
import { advance } from './lattice.js';
import type { Moments } from './moments.js';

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
  const width = Math.max(...direction.map(Math.abs)) / 3;
  if (width === 0) return () => 0;
  const slope = direction.map((value) => value / width);
  const ends = slope.map((value, k) => value * (shape[k] - 1));
  const start = Math.ceil(-sum(ends.map((end) => Math.min(end, 0)))) + 0.5;
  const bins = new Float64Array(Math.ceil(start + sum(ends.map((end) => Math.max(end, 0)))) + 1);
  histogram(masses, shape, slope, start, bins);
  const centre = start - 0.5 + dot(slope, moments.mean);

  let [first, last, trimmedAt] = [0, 0, NaN];
  // Chernoff's bound is slack on a heavy tail or a stray speck, so what is well below the depth is cut first.
  const trim = (depth: number): void => {
    const allowance = 0.05 * Math.exp(-depth) * moments.total;
    [first, last, trimmedAt] = [0, bins.length - 1, depth];
    for (let mass = bins[first]; mass <= allowance && first < last; ) mass += bins[++first];
    for (let mass = bins[last]; mass <= allowance && first < last; ) mass += bins[--last];
  };
  return (theta, depth) => {
    if (depth !== trimmedAt) trim(depth);
    const decay = Math.exp(-Math.abs(theta) * width);
    let total = 0;
    if (theta > 0) for (let i = first; i <= last; i++) total = total * decay + bins[i];
    else for (let i = last; i >= first; i--) total = total * decay + bins[i];
    return Math.log(total / moments.total) + theta * width * ((theta > 0 ? last : first) - centre);
  };
}
