import { isIndefinite } from '../../math/covariance.js';
import { diagonal, type Matrix, square, tabulate, type Vector } from '../../math/matrix.js';
import { finite, squareMatrix, vector } from '../../support/arguments.js';

/** One variance for every axis, a variance for each axis, or the whole matrix. */
export type Covariance = number | Vector | Matrix;

/** Checks a user's covariance and returns it as a symmetric positive semidefinite matrix. */
export function covarianceMatrix(name: string, value: Covariance, size?: number): Matrix {
  const variances =
    typeof value === 'number'
      ? tabulate(size ?? 1, () => finite(name, value))
      : Array.isArray(value) && typeof value[0] === 'number'
        ? vector(name, value, size)
        : undefined;
  const given = variances ? diagonal(variances) : squareMatrix(name, value, size);
  given.forEach((row, i) => {
    if (row[i] < 0) throw new RangeError(`${name} has the variance ${row[i]} on axis ${i}. It cannot be negative.`);
  });
  if (variances) return given;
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
  if (isIndefinite(symmetric)) {
    throw new RangeError(
      `${name} is indefinite: its correlations contradict each other. Reduce the entries off the diagonal.`,
    );
  }
  return symmetric;
}
