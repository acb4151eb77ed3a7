import { gaussian, pointMassFilter, simulate } from 'densityflow';
import { describe, expect, it } from 'vitest';
import { constantVelocityCase, linearCase, worstError } from '../support/kalman.js';
import { walk } from '../support/models.js';
import { collect, expectClose, readings } from '../support/run.js';

function errorOf({ problem, exact }, options) {
  const events = [...simulate(problem, { seed: 1 })];
  return worstError(collect(events, pointMassFilter(problem, options)), exact(events));
}

const burst = (start) => Array.from({ length: 20 }, (_, i) => start + (i + 1) / 100);

describe('against the Kalman filter', () => {
  it.each([
    ['constant velocity', {}],
    [
      'a singular Q that flattens the density',
      {
        F: [
          [-0.5, 0],
          [0, -0.5],
        ],
        Q: [
          [1, 1],
          [1, 1],
        ],
        H: [[1, 1]],
        steps: 60,
      },
    ],
    [
      'a sensor 20,000 times sharper than the prior, and a gap of 60,000 intervals',
      { Q: [0, 0.01], R: [0.0025], mean: [5e6, 0], P: [1e6, 100], times: [...burst(0), ...burst(600)] },
    ],
    ['a sharp sensor across the axes', { H: [[1, 1]], R: [1e-8], steps: 4 }],
    ['a point prior', { P: [0, 0] }],
    [
      'a step that forgets one state entirely',
      {
        F: [
          [-5, 1],
          [0, -0.001],
        ],
        Q: [1, 1],
        every: 1000,
        steps: 4,
      },
    ],
  ])('survives %s', (_, changes) => expect(errorOf(constantVelocityCase(changes))).toBeLessThan(2e-3));

  it('gains no variance in 2,000 steps of a noiseless rotation', { tags: 'slow' }, () => {
    expect(
      errorOf(
        constantVelocityCase({
          F: [
            [0, 1],
            [-1, 0],
          ],
          Q: [0, 0],
          every: 0.3,
          steps: 2000,
        }),
      ),
    ).toBeLessThan(2e-4);
  });

  it('gains no variance in 2,000 steps of noise far narrower than a cell', { tags: 'slow' }, () => {
    expect(errorOf(constantVelocityCase({ Q: [0, 1e-6], every: 0.01, steps: 2000 }))).toBeLessThan(2e-4);
  });

  it('holds in four states with correlated noise', () => {
    const F = [
      [0, 1, 0, 0],
      [0, 0, 0, -0.3],
      [0, 0, 0, 1],
      [0, 0.3, 0, 0],
    ];
    const H = [
      [1, 0, 0, 0],
      [0, 0, 1, 0],
    ];
    expect(
      errorOf(
        linearCase({
          F,
          Q: [0, 1, 0, 2],
          H,
          R: [
            [4, 2],
            [2, 9],
          ],
          mean: [0, 5, 0, 0],
          P: [9, 1, 9, 1],
          steps: 10,
        }),
      ),
    ).toBeLessThan(0.01);
  });

  it('converges faster than fourth order as the grid is refined', () => {
    const [coarse, fine, finest] = [12, 24, 48].map((points) => errorOf(constantVelocityCase(), { grid: { points } }));
    expect(fine).toBeLessThan(coarse / 16);
    expect(finest).toBeLessThan(fine / 16);
  });

  it('holds on a fixed grid', () => {
    const grid = { fixed: { x0: [-25, 25], x1: [-10, 10] }, points: 90 };
    expect(errorOf(constantVelocityCase({ steps: 4, Q: [0, 0.3] }), { grid })).toBeLessThan(1e-3);
  });

  it('follows a measurement six deviations out', () => {
    const [{ mean, logLikelihood }] = collect(
      readings([6]),
      pointMassFilter(walk(undefined, gaussian({ covariance: 1e-4 }))),
    );
    expectClose([mean[0], logLikelihood], [6 / 1.0001, -18 / 1.0001 - Math.log(2 * Math.PI * 1.0001) / 2], 1e-3);
  });
});
