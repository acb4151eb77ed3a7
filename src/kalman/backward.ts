/**
 * The Rauch-Tung-Striebel step, in square-root form. With x = m + L u and x' = m⁻ + L⁻ u', the rotation that predicts also tells how u
 * depends on u': [FL, √Q; I, 0] is rotated into [L⁻, 0; A, B], and then u = A u' + B w for a standard w.
 */
import { noiseRoot } from '../math/covariance.js';
import {
  addGram,
  besideFlat,
  blockOf,
  type Flat,
  flatOf,
  gramFlat,
  identityFlat,
  overRoot,
  rowsOf,
  timesRoot,
} from '../math/flat.js';
import type { AffineTransition } from '../math/linear-transition.js';
import { add, apply, join, type Matrix, minus, multiply, plus, sandwich, type Vector, zeros } from '../math/matrix.js';
import type { Normal } from './normal.js';
import { triangularize } from './rotate.js';

export interface StandardKernel {
  /** [L⁻; A] */
  readonly rows: number[];
  /** B Bᵀ */
  readonly covariance: number[];
}

/** A combination of the later states that has under `tolerance` of their deviations for its own counts as having none. */
export function standardKernel(root: Flat, slopes: Flat, noiseRoot: Flat, size: number, tolerance = 0): StandardKernel {
  const rank = noiseRoot.length / size;
  const width = size + rank;
  const rows = join(
    besideFlat(timesRoot(slopes, root, size), noiseRoot, size),
    besideFlat(identityFlat(size), zeros(noiseRoot.length), size),
  );
  triangularize(rows, width, size, tolerance);
  return {
    rows: blockOf(rows, width, 0, 0, 2 * size, size),
    covariance: gramFlat(blockOf(rows, width, size, size, size, rank), size),
  };
}

/** The earlier state given the later one, which is affine and Gaussian again. Its matrix is the smoother's gain, L A (L⁻)⁻¹. */
export function backwardKernel(
  { mean, root }: Normal,
  { matrix, offset, covariance }: AffineTransition,
): AffineTransition {
  const size = mean.length;
  const kernel = standardKernel(root, flatOf(matrix), flatOf(noiseRoot(covariance)), size, 1e-13);
  const predicted = kernel.rows.slice(0, size * size);
  const dependence = kernel.rows.slice(size * size);
  for (let j = 0; j < size; j++) {
    if (predicted[j * size + j] !== 0) continue;
    // The later state says nothing of this coordinate, so what depends on it is noise.
    addGram(kernel.covariance, blockOf(dependence, size, 0, j, size, 1), size);
    for (let i = 0; i < size; i++) dependence[i * size + j] = 0;
    predicted[j * size + j] = 1;
  }
  const lower = rowsOf(root, size);
  const gain = multiply(lower, rowsOf(overRoot(dependence, predicted, size), size));
  return {
    matrix: gain,
    offset: minus(mean, apply(gain, plus(apply(matrix, mean), offset))),
    covariance: sandwich(lower, rowsOf(kernel.covariance, size)),
  };
}

/** The moments of an earlier state, from those of a later one and the kernel between them. */
export const backThrough = (
  { mean, covariance }: { readonly mean: Vector; readonly covariance: Matrix },
  kernel: AffineTransition,
): { mean: number[]; covariance: number[][] } => ({
  mean: plus(apply(kernel.matrix, mean), kernel.offset),
  covariance: add(sandwich(kernel.matrix, covariance), kernel.covariance),
});
