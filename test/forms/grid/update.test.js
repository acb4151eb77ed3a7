import { gaussian, logDensity, mixture, pointMassFilter, sensor, simulate, studentT, uniform } from 'densityflow';
import { describe, expect, it } from 'vitest';
import mixture1d from '../../../examples/mixture-1d.js';
import plazaWalk from '../../../examples/plaza-walk.js';
import { gaussianSum, worstError } from '../../support/kalman.js';
import { walk } from '../../support/models.js';
import { collect, expectClose, readings } from '../../support/run.js';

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
