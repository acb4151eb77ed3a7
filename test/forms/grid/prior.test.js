import { gaussian, independent, logDensity, mixture, point, seededRandom, studentT, uniform } from 'densityflow';
import { describe, it } from 'vitest';
import { predicted } from '../../support/models.js';
import { expectClose, momentsOf } from '../../support/run.js';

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
