import { finite, squareMatrix, vector } from './arguments.js';
import { add, diagonal, eigen, type Matrix, safeCholesky, square, tabulate, type Vector } from './matrix.js';

/** One variance for every axis, a variance for each axis, or the whole matrix. */
export type Covariance = number | Vector | Matrix;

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

/** Checks a user's covariance and returns it as a symmetric positive semidefinite matrix. */
export function covarianceMatrix(name: string, value: Covariance, size?: number): Matrix {
  const given =
    typeof value === 'number'
      ? diagonal(tabulate(size ?? 1, () => finite(name, value)))
      : Array.isArray(value) && typeof value[0] === 'number'
        ? diagonal(vector(name, value, size))
        : squareMatrix(name, value, size);
  given.forEach((row, i) => {
    if (row[i] < 0) throw new RangeError(`${name} has the variance ${row[i]} on axis ${i}. It cannot be negative.`);
  });
  const symmetric = square(given.length, (i, j) => {
    const bound = Math.sqrt(given[i][i]) * Math.sqrt(given[j][j]);
    if (Math.abs(given[i][j] - given[j][i]) > 1e-8 * bound) {
      throw new RangeError(
        `${name} must be symmetric, but [${i}][${j}] is ${given[i][j]} and [${j}][${i}] is ${given[j][i]}.`,
      );
    }
    if (Math.abs(given[i][j]) > bound * (1 + 1e-8)) {
      throw new RangeError(
        `${name} is indefinite: [${i}][${j}] is ${given[i][j]}, but the two variances allow at most ±${bound}.`,
      );
    }
    return (given[i][j] + given[j][i]) / 2;
  });
  if (decompose(symmetric).values[0] < -1e-8) {
    throw new RangeError(
      `${name} is indefinite: its correlations contradict each other. Reduce the entries off the diagonal.`,
    );
  }
  return symmetric;
}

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
