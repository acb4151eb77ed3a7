import { apply, eigen, invert, plus, square, type Vector } from '../math/matrix.js';
import { indexOf, stridesOf } from './lattice.js';

/** The summit near a cell that is a local maximum, in index coordinates: one Newton step on the logarithm, exact for a Gaussian. */
export function summit(masses: Float64Array, shape: Vector, cell: number): number[] {
  const index = indexOf(shape, cell);
  if (index.some((i, k) => i === 0 || i === shape[k] - 1)) return index;
  const strides = stridesOf(shape);
  const log = (offset: number): number => Math.log(masses[cell + offset]);
  const bend = (offset: number): number => 2 * log(0) - log(offset) - log(-offset);
  const curvature = square(shape.length, (i, j) =>
    i === j ? bend(strides[i]) : (bend(strides[i] + strides[j]) - bend(strides[i] - strides[j])) / 4,
  );
  if (!curvature.flat().every(Number.isFinite) || eigen(curvature).values[0] < 1e-9) return index;
  const step = apply(invert(curvature), strides.map((stride) => (log(stride) - log(-stride)) / 2));
  return step.every((value) => Math.abs(value) <= 2) ? plus(index, step) : index;
}
