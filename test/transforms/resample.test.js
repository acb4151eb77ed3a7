import { seededRandom } from 'densityflow';
import { describe, expect, it } from 'vitest';
import { indexOf } from '../../src/math/indexing.js';
import { resample } from '../../src/transforms/resample.js';
import { expectClose, largestDifference, orders } from '../support/run.js';

const size = (shape) => shape.reduce((a, b) => a * b);
const fill = (shape, value) => Float64Array.from({ length: size(shape) }, (_, cell) => value(indexOf(shape, cell)));

describe('resampling', () => {
  const bump = (points) => (index) => Math.exp(-index.reduce((sum, i) => sum + ((16 * i) / points - 8) ** 2, 0) / 2);
  const errorOn = (points, basis) => {
    const window = {
      origin: [0.31 * points, 0.27 * points],
      basis: basis.map((row) => row.map((v) => (v * points) / 64)),
      shape: [30, 28],
    };
    const at = (index) =>
      window.origin.map((start, k) => start + basis[k].reduce((sum, _, j) => sum + window.basis[k][j] * index[j], 0));
    return largestDifference(
      resample(fill([points, points], bump(points)), { shape: [points, points] }, window),
      fill(window.shape, (i) => bump(points)(at(i))),
    );
  };

  it.each([
    [
      'a shear',
      [
        [0.83, 0],
        [0.21, 0.77],
      ],
    ],
    [
      'a shear with the axes swapped',
      [
        [0.21, 0.77],
        [0.83, 0],
      ],
    ],
    [
      'a rotation',
      [
        [0.8, -0.2],
        [0.2, 0.8],
      ],
    ],
  ])('is of order six under %s', (_, basis) => {
    for (const order of orders([32, 64, 128].map((points) => errorOn(points, basis))))
      expect(order).toBeGreaterThan(5.7);
  });

  it('returns any values at their own points', () => {
    const values = fill([7, 50], seededRandom(2));
    expectClose(
      resample(
        values,
        { shape: [7, 50] },
        {
          origin: [0, 0],
          basis: [
            [1, 0],
            [0, 1],
          ],
          shape: [7, 50],
        },
      ),
      values,
      1e-13,
    );
  });
});
