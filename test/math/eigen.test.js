import { expect, it } from 'vitest';
import { diagonal, eigen, gram, identity, sandwich, square } from '../../src/math/matrix.js';
import { expectClose } from '../support/run.js';

it('finds the eigenvalues of the second difference, with orthonormal vectors', () => {
  const size = 30;
  const matrix = square(size, (i, j) => [2, -1][Math.abs(i - j)] ?? 0);
  const { values, vectors } = eigen(matrix);
  expectClose(
    values,
    values.map((_, k) => 2 - 2 * Math.cos(((k + 1) * Math.PI) / (size + 1))),
    1e-13,
  );
  expectClose(gram(vectors), identity(size), 1e-13);
  expectClose(sandwich(vectors, diagonal(values)), matrix, 1e-13);
});

it('takes a singular matrix, an indefinite one, and entries that are far apart in size', () => {
  expectClose(eigen(square(3, () => 1)).values, [0, 0, 3], 1e-15);
  expectClose(
    eigen([
      [0, 2],
      [2, 0],
    ]).values,
    [-2, 2],
    1e-15,
  );
  expect(
    eigen([
      [1e200, 0.5],
      [0.5, 1e-200],
    ]).values[0] / 0.75e-200,
  ).toBeCloseTo(1, 12);
});
