import { gaussian, independent, logDensity, mixture, point, seededRandom, studentT, uniform } from 'densityflow';
import { describe, expect, it } from 'vitest';
import { predicted } from './support/models.js';
import { expectClose } from './support/run.js';

const covariance = [
  [4, 1.5, -1],
  [1.5, 1, 0],
  [-1, 0, 9],
];
const { density } = predicted(gaussian({ mean: { a: 1, b: -2, c: 30 }, covariance }));

function momentsOf(samples) {
  const average = (value) => samples.reduce((sum, sample) => sum + value(sample), 0) / samples.length;
  const mean = samples[0].map((_, k) => average((sample) => sample[k]));
  return {
    mean,
    covariance: mean.map((_, i) => mean.map((_, j) => average((s) => (s[i] - mean[i]) * (s[j] - mean[j])))),
  };
}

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

describe.each([
  [
    'uniform',
    uniform({ x: [0, 6], y: [-1, 1] }),
    [3, 0],
    [
      [3, 0],
      [0, 1 / 3],
    ],
  ],
  [
    'point',
    point({ x: 5e6, y: 0 }),
    [5e6, 0],
    [
      [0, 0],
      [0, 0],
    ],
  ],
  [
    'singular gaussian',
    gaussian({
      mean: [1, 2],
      covariance: [
        [1, 1],
        [1, 1],
      ],
    }),
    [1, 2],
    [
      [1, 1],
      [1, 1],
    ],
  ],
  [
    'mixture',
    mixture([
      [1, gaussian({ mean: -3, covariance: 0.01 })],
      [3, gaussian({ mean: 1, covariance: 1 })],
    ]),
    [0],
    [[3.7525]],
  ],
  [
    'studentT',
    studentT({ degreesOfFreedom: 10, scale: [2, 1] }),
    [0, 0],
    [
      [2.5, 0],
      [0, 1.25],
    ],
  ],
  [
    'independent',
    independent([uniform({ x: [0, 6] }), gaussian({ mean: { v: 2 }, covariance: 4 })]),
    [3, 2],
    [
      [3, 0],
      [0, 4],
    ],
  ],
  ['logDensity', logDensity((s) => -((s[0] - 7) ** 2) / 2, { within: { x: [-1e7, 1e7] } }), [7], [[1]]],
])('the prior %s', (_, prior, mean, spread) => {
  it('has its closed-form moments on the grid', () => {
    const { density: held } = predicted(prior);
    expectClose(held.mean(), mean, 1e-4);
    expectClose(held.covariance(), spread, 2e-3);
  });

  it('has them in its samples', () => {
    const random = seededRandom(4);
    const moments = momentsOf(Array.from({ length: 40_000 }, () => prior.sample(random)));
    expectClose(moments.mean, mean, 0.04);
    expectClose(moments.covariance, spread, 0.1);
  });
});
