import { type Matrix, square, type Vector } from '../math/matrix.js';
import type { Grid } from './grid.js';
import { rawMoments, wave } from './measures.js';

export interface Moments {
  readonly total: number;
  readonly mean: Vector;
  readonly covariance: Matrix;
}

/** The total, mean and covariance of masses on a lattice, in index coordinates. */
export function indexMoments(masses: Float64Array, shape: Vector): Moments {
  const [size, raw] = [shape.length, rawMoments(masses, shape)];
  const total = raw[0];
  const offset = shape.map((_, k) => raw[1 + k] / total);
  return {
    total,
    mean: offset.map((value, k) => value + (shape[k] - 1) / 2),
    covariance: square(
      size,
      (i, j) => raw[1 + size + Math.min(i, j) * size + Math.max(i, j)] / total - offset[i] * offset[j],
    ),
  };
}

/** The direction of Σ mass · e^(2πi·state/period). The phase is linear in the index, so the sum goes one axis at a time. */
export function circularMean(
  { lattice: { origin, basis, shape }, masses }: Grid,
  state: number,
  period: number,
): number {
  let [real, imaginary]: [Float64Array, Float64Array | undefined] = [masses, undefined];
  for (let axis = shape.length - 1; axis >= 0; axis--) {
    const length = shape[axis] | 0;
    const [cosines, sines] = wave(length, (2 * Math.PI * basis[state][axis]) / period);
    const [nextReal, nextImaginary]: Float64Array[] = [
      new Float64Array(real.length / length),
      new Float64Array(real.length / length),
    ];
    for (let line = 0, cell = 0; line < nextReal.length; line++) {
      let along = 0,
        across = 0;
      for (let i = 0; i < length; i++, cell++) {
        const other = imaginary === undefined ? 0 : imaginary[cell];
        along += real[cell] * cosines[i] - other * sines[i];
        across += real[cell] * sines[i] + other * cosines[i];
      }
      nextReal[line] = along;
      nextImaginary[line] = across;
    }
    [real, imaginary] = [nextReal, nextImaginary];
  }
  return origin[state] + (Math.atan2(imaginary?.[0] ?? 0, real[0]) * period) / (2 * Math.PI);
}
