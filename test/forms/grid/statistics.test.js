import * as flow from 'densityflow';
import { describe, expect, it } from 'vitest';
import { predicted } from '../../support/models.js';
import { expectClose } from '../../support/run.js';

const { gaussian, mixture } = flow;

describe('estimates for several modes', () => {
  const { density } = predicted(
    mixture([
      [0.3, gaussian({ mean: [-6, 2], covariance: 1 })],
      [0.7, gaussian({ mean: [5, 0], covariance: 1 })],
    ]),
  );

  it('the modes come with their masses, heaviest first', () => {
    expectClose(
      density.modes().map(({ state, mass }) => [...state, mass]),
      [
        [5, 0, 0.7],
        [-6, 2, 0.3],
      ],
      1e-4,
    );
  });

  it('a credible region is in two pieces, and leaves the mean out', () => {
    // Outside the level λ lies the mass 2 · 2πλ.
    const { level, volume, contains } = density.credibleRegion(0.9);
    expectClose([4 * Math.PI * level, volume / (2 * Math.PI * Math.log((0.3 * 0.7) / 0.05 ** 2))], [0.1, 1], 3e-3);
    expect([[5, 0], [-6, 2], density.mean()].map(contains)).toEqual([true, true, false]);
  });

  it('a region has its probability, and a function its mean', () => {
    expectClose(
      density.probability((s) => Math.hypot(s[0] - 5, s[1]) < 1),
      0.7 * (1 - Math.exp(-0.5)),
      2e-3,
    );
    expectClose(
      density.expectation((s) => s[0] * s[1]),
      -3.6,
      1e-4,
    );
  });
});
