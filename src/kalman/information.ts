/**
 * The likelihood of later measurements, as a function of an earlier state: the backward information filter. Relinearization needs this
 * factor by itself, which the smoothed density of `backward.ts` has already multiplied in. It inverts no covariance, so any may be singular.
 */
import {
  addGram,
  along,
  type Flat,
  gramFlat,
  identityFlat,
  logDeterminantOfRoot,
  narrowRoot,
  overRoot,
  rootOfFlat,
  timesTransposed,
  transposeFlat,
  underRoot,
  whitenRows,
} from '../math/flat.js';
import { copyOf, dot, type Vector, zeros } from '../math/matrix.js';
import { type Affine, type Normal, standardize } from './normal.js';

/** A log-likelihood of gᵀ(x - c) - (x - c)ᵀ J (x - c) / 2, plus a constant. */
export interface Information {
  readonly centre: Vector;
  readonly gradient: Vector;
  readonly matrix: Flat;
}

export const gradientAt = ({ centre, gradient, matrix }: Information, point: Vector): number[] =>
  along(gradient, matrix, centre, point);

/** I + Gᵀ J G, which is the precision of w for x = y + G w with a standard w; and (J G)ᵀ. */
function precisionUnder({ matrix, centre }: Information, columns: Flat): { precision: number[]; seen: number[] } {
  const size = centre.length;
  const rank = columns.length / size;
  const seen = timesTransposed(columns, matrix, size);
  const precision = timesTransposed(seen, columns, size);
  for (let at = 0; at < precision.length; at += rank + 1) precision[at] += 1;
  return { precision, seen };
}

/** With one more reading of unit noise: J ← J + Hᵀ H. */
export function beforeReading({ centre, value, slopes }: Affine, later?: Information): Information {
  const size = centre.length;
  const gradient = later ? gradientAt(later, centre) : zeros(size);
  const matrix = later ? later.matrix.slice() : zeros(size * size);
  for (let i = 0; i < value.length; i++) for (let k = 0; k < size; k++) gradient[k] -= slopes[i * size + k] * value[i];
  if (value.length > 0) addGram(matrix, transposeFlat(slopes, value.length), size);
  return { centre, gradient, matrix };
}

/** Before noise is added: J ← (J⁻¹ + Q)⁻¹, by Woodbury's identity. The result is centred on `centre`. */
export function beforeNoise(later: Information, covariance: Flat, centre: Vector): Information {
  const size = centre.length;
  const columns = transposeFlat(narrowRoot(covariance, size), size);
  const rank = columns.length / size;
  const gradient = gradientAt(later, centre);
  if (rank === 0) return { centre, gradient, matrix: later.matrix };
  const { precision, seen } = precisionUnder(later, columns);
  const root = rootOfFlat(precision, rank);
  const lost = transposeFlat(underRoot(root, seen, rank), rank);
  const pull = timesTransposed(whitenRows(timesTransposed(gradient, columns, size), root, rank), lost, rank);
  for (let k = 0; k < size; k++) gradient[k] -= pull[k];
  return { centre, gradient, matrix: addGram(later.matrix.slice(), lost, size, -1) };
}

/** Before an affine map, whose value is the centre of `later`: J ← Fᵀ J F. */
export function beforeMap({ centre, slopes }: Affine, later: Information): Information {
  const size = later.centre.length;
  const columns = transposeFlat(slopes, size);
  return {
    centre,
    gradient: timesTransposed(later.gradient, columns, size),
    matrix: timesTransposed(timesTransposed(columns, later.matrix, size), columns, size),
  };
}

export interface Informed extends Normal {
  /** The logarithm of the mean of the likelihood, taken without its constant. */
  readonly logTotal: number;
}

/**
 * A Gaussian times a likelihood. J need not be positive, but the product must keep over `least` of the Gaussian's precision on each
 * standard axis. Undefined if it does not.
 */
export function informed({ mean, root }: Normal, information: Information, least = 0): Informed | undefined {
  const size = mean.length;
  // With the columns in reverse, the inverse of the precision's root comes out lower triangular, and so does the product.
  const columns = zeros(size * size);
  for (let j = 0; j < size; j++) for (let k = j; k < size; k++) columns[(size - 1 - j) * size + k] = root[k * size + j];
  const factor = rootOfFlat(precisionUnder(information, columns).precision, size);
  for (let at = 0; at < factor.length; at += size + 1)
    if (!(factor[at] * factor[at] > least + 1e-100)) return undefined;
  const narrowed = underRoot(factor, columns, size);
  const slope = gradientAt(information, mean);
  const pull = timesTransposed(slope, narrowed, size);
  const shifted = copyOf(mean);
  const lower = zeros(size * size);
  let logTotal = dot(pull, pull) / 2 - logDeterminantOfRoot(factor, size);
  for (let k = 0; k < size; k++) {
    logTotal += ((information.gradient[k] + slope[k]) / 2) * (mean[k] - information.centre[k]);
    for (let j = 0, i = size - 1; j <= k; j++, i--)
      shifted[k] += pull[i] * (lower[k * size + j] = narrowed[i * size + k]);
  }
  return { mean: shifted, root: lower, logTotal };
}

/** The likelihood that turns one Gaussian into another. Both roots must have inverses. */
export function ratioOf(after: Normal, before: Normal): Information {
  const size = after.mean.length;
  const unit = identityFlat(size);
  const gained = gramFlat(whitenRows(unit, after.root, size), size);
  return {
    centre: after.mean,
    gradient: overRoot(standardize(before, after.mean), before.root, size),
    matrix: addGram(gained, whitenRows(unit, before.root, size), size, -1),
  };
}
