import { type Matrix, square, type Vector } from '../math/matrix.js';
import { advance } from './lattice.js';

export interface Moments {
  readonly total: number;
  readonly mean: Vector;
  readonly covariance: Matrix;
}

/** The total, mean and covariance of masses on a lattice, in index coordinates. */
export function indexMoments(masses: Float64Array, shape: Vector): Moments {
  const [size, last] = [shape.length, shape.length - 1];
  const length = shape[last];
  const centre = shape.map((points) => (points - 1) / 2);
  const index = new Int32Array(size);
  const first = new Float64Array(size);
  const second = new Float64Array(size * size);
  let total = 0;
  for (let line = 0; line < masses.length; line += length, advance(index, shape, last)) {
    let [mass, moment, inertia] = [0, 0, 0];
    for (let i = 0, u = -centre[last]; i < length; i++, u++) {
      const value = masses[line + i];
      mass += value;
      moment += value * u;
      inertia += value * u * u;
    }
    if (mass === 0) continue;
    total += mass;
    first[last] += moment;
    second[last * size + last] += inertia;
    for (let k = 0; k < last; k++) {
      const u = index[k] - centre[k];
      first[k] += mass * u;
      second[k * size + last] += moment * u;
      for (let j = k; j < last; j++) second[k * size + j] += mass * u * (index[j] - centre[j]);
    }
  }
  const offset = Array.from(first, (value) => value / total);
  return {
    total,
    mean: offset.map((value, k) => value + centre[k]),
    covariance: square(size, (i, j) => second[Math.min(i, j) * size + Math.max(i, j)] / total - offset[i] * offset[j]),
  };
}
