/**
 * The square-root Kalman update, for fields whose noises are independent. For each field in turn, [√R, HL; 0, L] is rotated into
 * [√S, 0; K√S, L⁺]. Going from the last column to the first keeps L triangular (Carlson, 1973).
 */
import { covarianceRoot } from '../math/covariance.js';
import { along, type Flat, flatOf, logDeterminantOfRoot, timesRoot, underRoot, whitenRows } from '../math/flat.js';
import { dot, type Matrix, square, tabulate, type Vector, zeros } from '../math/matrix.js';
import { memoizeWeakly } from '../support/memoize.js';
import type { Affine, Normal } from './normal.js';
import { lengthOfPair, triangularize } from './rotate.js';

/** What a Kalman update does, whatever the measured values are. */
export interface Gain {
  readonly slopes: Flat;
  /** For each field, √S given the earlier fields. It is zero for one that has no variance left, and so says nothing new. */
  readonly deviations: Vector;
  /** For each field, a row with K√S. */
  readonly columns: Flat;
  readonly posterior: Flat;
  /** The logarithm of the innovation's density at its peak. */
  readonly logPeak: number;
}

const LOG_ROOT_TWO_PI = Math.log(2 * Math.PI) / 2;

/** The length of a row of HL. */
function spreadOf(root: Flat, slopes: Flat, first: number, size: number): number {
  return Math.hypot(...timesRoot(slopes.slice(first, first + size), root, size));
}

/**
 * `slopes` is H, and `noise` has the standard deviation of each field: one by default. A field whose innovation would have no more
 * than its `rounding` for a deviation is passed over. The root may have further rows, for quantities that are correlated with the state;
 * they go through the same rotations.
 */
export function gainOf(root: Flat, slopes: Flat, size: number, noise?: Vector, rounding?: Vector): Gain {
  const rows = root.length / size;
  const fields = slopes.length / size;
  const posterior = root.slice();
  const columns = zeros(fields * rows);
  const deviations = zeros(fields);
  let logPeak = 0;
  for (let i = 0, first = 0, column = 0; i < fields; i++, first += size, column += rows) {
    let deviation = noise ? noise[i] : 1;
    if (rounding && lengthOfPair(deviation, spreadOf(posterior, slopes, first, size)) <= rounding[i]) continue;
    for (let j = size - 1; j >= 0; j--) {
      let seen = 0;
      for (let k = j; k < size; k++) seen += slopes[first + k] * posterior[k * size + j];
      if (seen === 0) continue;
      const length = lengthOfPair(deviation, seen);
      const cosine = deviation / length;
      const sine = seen / length;
      for (let k = j; k < rows; k++) {
        const entry = posterior[k * size + j];
        posterior[k * size + j] = cosine * entry - sine * columns[column + k];
        columns[column + k] = cosine * columns[column + k] + sine * entry;
      }
      deviation = length;
    }
    deviations[i] = deviation;
    logPeak -= Math.log(deviation) + LOG_ROOT_TWO_PI;
  }
  return { slopes, deviations, columns, posterior, logPeak };
}

/**
 * x ← x - K (r + H x), in place, for each row x of `offsets` and the same row r of `residuals`. With x zero and r the residuals at the mean,
 * it gives the shift of the mean. The residuals are left as innovations, each divided by its deviation if it has one.
 */
export function correct({ slopes, deviations, columns }: Gain, offsets: number[], residuals: number[]): void {
  const fields = deviations.length;
  const size = slopes.length / fields;
  const rows = columns.length / fields;
  for (let i = 0, first = 0; i < fields; i++, first += size) {
    const inverse = deviations[i] === 0 ? 1 : 1 / deviations[i];
    for (let row = 0, at = i; row < offsets.length; row += rows, at += fields) {
      let innovation = residuals[at];
      for (let k = 0; k < size; k++) innovation += slopes[first + k] * offsets[row + k];
      residuals[at] = innovation *= inverse;
      for (let k = 0; k < rows; k++) offsets[row + k] -= columns[i * rows + k] * innovation;
    }
  }
}

/** The log-likelihood is logScale - |value + slopes · (x - centre)|² / 2. */
export interface WhiteReading extends Affine {
  readonly logScale: number;
}

/** Residuals that are affine in the state and have noise with a given root, as residuals with unit noise. */
export function whitened({ centre, value, slopes }: Affine, noiseRoot: Flat): WhiteReading {
  const fields = value.length;
  return {
    centre,
    value: whitenRows(value, noiseRoot, fields),
    slopes: underRoot(noiseRoot, slopes, fields),
    logScale: -logDeterminantOfRoot(noiseRoot, fields) - fields * LOG_ROOT_TWO_PI,
  };
}

export interface Posterior extends Normal {
  readonly gain: Gain;
  /** In their standard deviations. */
  readonly innovations: Vector;
  readonly logEvidence: number;
}

/** Bayes' rule, for a reading with unit noise. The `gain` may be that of another update with the same root and slopes. */
export function updateNormal(
  { mean, root }: Normal,
  { centre, value, slopes, logScale }: WhiteReading,
  gain = gainOf(root, slopes, mean.length),
): Posterior {
  const shift = zeros(mean.length);
  const innovations = along(value, slopes, mean, centre);
  correct(gain, shift, innovations);
  for (let k = 0; k < shift.length; k++) shift[k] += mean[k];
  const logEvidence = logScale + gain.logPeak + value.length * LOG_ROOT_TWO_PI - dot(innovations, innovations) / 2;
  return { mean: shift, root: gain.posterior, gain, innovations, logEvidence };
}

/** Noise as independent parts: R = U D Uᵀ, where U is lower triangular with ones on its diagonal. */
export interface Decorrelated {
  readonly mixing: Flat;
  /** The roots of D. Where R is singular, some are zero. */
  readonly deviations: Vector;
}

export const decorrelated = memoizeWeakly((covariance: Matrix): Decorrelated => {
  const size = covariance.length;
  const rows = flatOf(covarianceRoot(covariance));
  triangularize(rows, size, size, 1e-13);
  const deviations = tabulate(size, (j) => rows[j * size + j]);
  return {
    mixing: flatOf(square(size, (i, j) => (i === j ? 1 : rows[i * size + j] / deviations[j] || 0))),
    deviations,
  };
});
