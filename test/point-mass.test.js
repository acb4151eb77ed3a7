import { gaussian, logDensity, mixture, pointMassFilter, sensor, simulate, studentT, uniform } from 'densityflow';
import { describe, expect, it } from 'vitest';
import mixture1d from '../examples/mixture-1d.js';
import plazaWalk from '../examples/plaza-walk.js';
import { constantVelocityCase, gaussianSum, linearCase, worstError } from './support/kalman.js';
import { walk } from './support/models.js';
import { collect, expectClose, readings } from './support/run.js';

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

  it('gains no variance in 2,000 steps of a noiseless rotation', () => {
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

  it('gains no variance in 2,000 steps of noise far narrower than a cell', () => {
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

describe('beyond Gaussians', () => {
  it('equals the exact Gaussian sum', () => {
    const events = [...simulate(mixture1d, { seed: 3, duration: 1 })];
    expect(worstError(collect(events, pointMassFilter(mixture1d)), gaussianSum(events))).toBeLessThan(1e-4);
  });

  it('goes from a ring to two modes to one', () => {
    const range = (beaconX, beaconY, i) => ({
      t: i / 100,
      sensor: 'range',
      beaconX,
      beaconY,
      range: 1.07 * Math.hypot(beaconX, beaconY - 30),
    });
    const events = [range(-40, 0, 0), range(40, 0, 1), range(0, 60, 2)];
    const [ring, pair, single] = collect(events, pointMassFilter(plazaWalk, { density: true }));
    const variance = (0.55 / 1.07) ** 2;
    expectClose(ring.mean, [-40, 0], 0.01);
    expectClose(
      ring.covariance,
      [
        [(2500 + 3 * variance) / 2, 0],
        [0, (2500 + 3 * variance) / 2],
      ],
      0.5,
    );
    expect(ring.density.at([-40, 0])).toBeLessThan(1e-30);
    expectClose(
      [pair.mean[1], Math.abs(pair.mode[1]), pair.density.at([0, 30]) / pair.density.at([0, -30])],
      [0, 30, 1],
      0.02,
    );
    expectClose(single.mean, [0, 30], 0.02);
    expect([ring, pair, single].map(({ health }) => health.warning)).toEqual([undefined, undefined, undefined]);
  });

  it('finds the peak of a heavy-tailed sensor that is far sharper than a cell', () => {
    const problem = walk(gaussian({ covariance: 1e6 }), studentT({ degreesOfFreedom: 4, scale: 0.0025 }));
    const [{ mean, covariance, logLikelihood }] = collect(readings([300]), pointMassFilter(problem));
    expectClose(
      [mean[0], covariance[0][0] / 0.005, logLikelihood],
      [300, 1, -0.045 - Math.log(2e6 * Math.PI) / 2],
      2e-3,
    );
  });

  it('finds a narrow component of the noise under a wide one', () => {
    const noise = mixture([
      [0.5, gaussian({ covariance: 1e-4 })],
      [0.5, gaussian({ covariance: 100 })],
    ]);
    const [{ mean }] = collect(readings([3]), pointMassFilter(walk(gaussian({ covariance: 100 }), noise)));
    const [narrow, wide] = [100, 200].map((S) => Math.exp(-4.5 / S) / Math.sqrt(S));
    expectClose(mean, (3 * narrow + 1.5 * wide) / (narrow + wide), 1e-4);
  });

  it('keeps all of a likelihood with hard edges, however narrow', () => {
    const [{ mean, covariance, logLikelihood }] = collect(
      readings([0.3]),
      pointMassFilter(walk(undefined, uniform([[-1e-3, 1e-3]]))),
    );
    expectClose(
      [mean[0] * 1e3, covariance[0][0] * 3e6, logLikelihood],
      [300, 1, -0.045 - Math.log(2 * Math.PI) / 2],
      5e-3,
    );
  });

  it.each([
    ['a uniform box', uniform([[0, 20]])],
    ['a log-density', logDensity(() => 7, { within: [[0, 20]] })],
  ])('gives a half-normal posterior at the edge of %s', (_, prior) => {
    const [{ mean, covariance, logLikelihood }] = collect(readings([0]), pointMassFilter(walk(prior)));
    expectClose(
      [mean[0], covariance[0][0], logLikelihood],
      [Math.sqrt(2 / Math.PI), 1 - 2 / Math.PI, Math.log(0.5 / 20)],
      5e-3,
    );
  });

  it('takes any log-likelihood: counts with a rate that is the state', () => {
    const counter = sensor({
      fields: ['z'],
      logLikelihood: (s, { z }) => (s[0] > 0 ? z * Math.log(s[0]) - s[0] : -Infinity),
    });
    const gamma = logDensity((s) => 9 * Math.log(s[0]) - s[0], { within: [[1e-9, 200]] });
    const [{ mean, covariance, mode }] = collect(
      readings([14]),
      pointMassFilter({ ...walk(gamma), sensors: { s: counter } }),
    );
    expectClose([mean[0], covariance[0][0]], [12, 6], 1e-4);
    expectClose(mode, 11.5, 0.01 * Math.sqrt(6));
  });

  it('takes the noise of each measurement from its context', () => {
    const s = sensor({
      fields: ['z'],
      context: ['variance'],
      measure: (x) => x[0],
      noise: ({ variance }) => gaussian({ covariance: variance }),
    });
    const events = [
      { t: 0, sensor: 's', z: 1, variance: 1 },
      { t: 0, sensor: 's', z: 2, variance: 0.25 },
    ];
    const { mean, covariance } = collect(events, pointMassFilter({ ...walk(), sensors: { s } }))[1];
    expectClose([mean[0], covariance[0][0]], [9 / 6, 1 / 6], 1e-5);
  });
});

describe('health', () => {
  it.each([1e3, 1e200])('rejects the reading %d and goes on as if it had not come', (z) => {
    const [first, last] = [
      { t: 1, sensor: 's', z: 0.5 },
      { t: 3, sensor: 's', z: 1 },
    ];
    const estimates = collect([first, { t: 2, sensor: 's', z }, last], pointMassFilter(walk()));
    expect(estimates[1]).toMatchObject({ kind: 'rejected', t: 2, reason: 'no part of the density can explain it' });
    expect(estimates[2]).toEqual(collect([first, last], pointMassFilter(walk()))[1]);
  });

  it('says when the budget is too small for a ring, and still keeps the ring', () => {
    const event = { t: 0, sensor: 'range', beaconX: 5, beaconY: 0, range: 42.8 };
    const [{ mean, health }] = collect([event], pointMassFilter(plazaWalk, { grid: { maxCells: 4096 } }));
    expect(health.cells).toBeLessThanOrEqual(4096);
    expect(health.warning).toMatch(/too coarse.*maxCells/);
    expectClose(mean, [5, 0], 0.3);
  });

  it('says how much of the prior a fixed grid leaves out', () => {
    const [{ health }] = collect(
      [{ t: 0, tick: true }],
      pointMassFilter(walk(), { grid: { fixed: { x: [-1, 9] }, points: 200 } }),
    );
    expect(health.massLost).toBeCloseTo(0.1587, 3);
  });

  it('says how much mass leaves a fixed grid', () => {
    const [{ health }] = collect(
      [{ t: 24, tick: true }],
      pointMassFilter(walk(), { grid: { fixed: { x: [-5, 5] }, points: 100 } }),
    );
    expect(health.massLost).toBeCloseTo(0.3173, 3);
    expect(health.warning).toMatch(/leaving the fixed grid/);
  });
});
