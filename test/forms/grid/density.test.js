import { gaussian, seededRandom } from 'densityflow';
import { describe, expect, it } from 'vitest';
import { predicted } from '../../support/models.js';
import { expectClose, momentsOf } from '../../support/run.js';

const covariance = [
  [4, 1.5, -1],
  [1.5, 1, 0],
  [-1, 0, 9],
];
const { density } = predicted(gaussian({ mean: { a: 1, b: -2, c: 30 }, covariance }));

describe('a grid density', () => {
  it('has the moments and the mode of its prior', () => {
    expectClose(density.mean(), [1, -2, 30], 1e-9);
    expectClose(density.covariance(), covariance, 1e-3);
    expectClose(density.mode(), [1, -2, 30], 1e-6);
    expect(density.masses.shape).toEqual(density.lattice.shape);
  });

  it('has marginals on the axes of the states, in the order asked', () => {
    const marginal = density.marginal(['c', 'a']);
    expect(marginal.states).toEqual(['c', 'a']);
    expect([marginal.lattice.basis[0][1], marginal.lattice.basis[1][0]]).toEqual([0, 0]);
    expectClose(
      marginal.covariance(),
      [
        [9, -1],
        [-1, 4],
      ],
      2e-3,
    );
    for (const b of [-2, -1.3, 0.2]) {
      expectClose(density.marginal(['b']).at([b]), Math.exp(-((b + 2) ** 2) / 2) / Math.sqrt(2 * Math.PI), 2e-4);
    }
    expect(() => density.marginal(['d'])).toThrow(/distinct states from \["a", "b", "c"\]/);
  });

  it('is sampled without the extra variance of its cells', () => {
    const coarse = predicted(gaussian({ covariance: 1 }), undefined, 0, { grid: { points: 12 } }).density;
    expectClose(momentsOf(coarse.sample(200_000, seededRandom(1))).covariance, 1, 0.012);
    expect(density.sample(3, seededRandom(2))).toEqual(density.sample(3, seededRandom(2)));
  });

  it('is weighted into a new density, and stays as it was', () => {
    const before = density.masses.data.slice();
    expectClose(density.weighted((s) => Math.exp(0.2 * s[1])).mean(), [1.3, -1.8, 30], 1e-3);
    expect(density.masses.data).toEqual(before);
    expect(() => density.weighted(() => NaN)).toThrow(/at a = .* the function gave NaN/);
  });
});
