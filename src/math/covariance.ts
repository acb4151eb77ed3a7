import { memoizeWeakly } from '../support/memoize.js';
import { add, diagonal, eigen, type Matrix, range, safeCholesky, square, type Vector } from './matrix.js';

/** Eigenvalues of a correlation matrix below this are rounding. */
const SINGULAR = 1e-13;

/** Works on the correlation matrix, so that the units of the axes do not matter. */
function decompose(covariance: Matrix): { deviations: number[]; values: number[]; vectors: number[][] } {
  const deviations = covariance.map((row, i) => Math.sqrt(Math.max(row[i], 0)));
  const correlation = square(covariance.length, (i, j) =>
    deviations[i] > 0 && deviations[j] > 0 ? covariance[i][j] / deviations[i] / deviations[j] : 0,
  );
  return { deviations, ...eigen(correlation) };
}

export const isIndefinite = (symmetric: Matrix): boolean => decompose(symmetric).values[0] < -1e-8;

export const isSingular = (covariance: Matrix): boolean =>
  !safeCholesky(covariance, 1e-4) && decompose(covariance).values[0] < SINGULAR;

/** A square `root` with root · rootᵀ = covariance. Directions without variance get columns of zeros. */
export function covarianceRoot(covariance: Matrix): number[][] {
  const lower = safeCholesky(covariance, 1e-4);
  if (lower) return lower;
  const { deviations, values, vectors } = decompose(covariance);
  return square(covariance.length, (i, j) =>
    values[j] < SINGULAR ? 0 : deviations[i] * vectors[i][j] * Math.sqrt(values[j]),
  );
}

/** Gives a singular covariance the least thickness that floating point can carry near `mean`: a lattice needs volume. */
export const thicken = (covariance: Matrix, mean: Vector): number[][] =>
  add(covariance, diagonal(mean.map((value, i) => 1e-12 * covariance[i][i] + (1e-12 * value) ** 2 + 1e-120)));

/** The columns of a covariance's root that are not zero, so that no draw is spent on nothing. */
export function noiseColumns(covariance: Matrix): Matrix {
  const root = covarianceRoot(covariance);
  const used = range(root.length).filter((j) => root.some((row) => row[j] !== 0));
  return root.map((row) => used.map((j) => row[j]));
}

/** {@link noiseColumns}, kept for a covariance that comes again. */
export const noiseRoot = memoizeWeakly(noiseColumns);
