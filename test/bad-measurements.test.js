import * as flow from 'densityflow';
import { assertClose } from 'densityflow/testing';
import { describe, expect, it } from 'vitest';
import { chiSquaredTail } from '../src/filter/surprise.js';
import { walk } from './support/models.js';
import { collect, expectClose, readings } from './support/run.js';

const { gaussian, pointMassFilter } = flow;

describe('a missing field', () => {
  const update = (noise, fields) => {
    const s = flow.linearSensor({
      fields: ['a', 'b'],
      matrix: [
        [1, 0],
        [0, 1],
      ],
      noise,
    });
    return collect(
      [{ t: 0, sensor: 's', ...fields }],
      pointMassFilter({ ...walk(gaussian({ covariance: [1, 1] })), sensors: { s } }),
    )[0];
  };
  const correlated = gaussian({
    covariance: [
      [1, 0.5],
      [0.5, 3],
    ],
  });

  it.each([null, NaN, undefined])('(%s) leaves the other to be used, with its own marginal noise', (a) => {
    assertClose(update(correlated, { a, b: 2 }), {
      mean: [0, 0.5],
      covariance: [
        [1, 0],
        [0, 0.75],
      ],
      logLikelihood: -0.5 - Math.log(8 * Math.PI) / 2,
    });
  });

  it('is rejected where nothing is left, or the noise has no marginal', () => {
    expect(update(correlated, { a: null, b: null }).reason).toBe('"a" is missing');
    const general = flow.logDensity((v) => -(v[0] ** 2) - v[1] ** 2, {
      within: [
        [-9, 9],
        [-9, 9],
      ],
    });
    expect(update(general, { a: 1 }).reason).toMatch(/"b" is missing, and this noise has no marginal/);
  });
});

describe('the gate', () => {
  it('has the tails of χ²', () => {
    expectClose(
      [
        [3.841459, 1],
        [5.991465, 2],
        [7.814728, 3],
        [12.591587, 6],
      ].map(([value, freedom]) => chiSquaredTail(value, freedom)),
      [0.05, 0.05, 0.05, 0.05],
      1e-6,
    );
  });

  it.each([pointMassFilter, flow.klpfFilter])('in %o is the test on the innovation of a linear problem', (pipeline) => {
    // The innovation has the variance 2, and 2.576 deviations leave 1% outside.
    const kinds = [2.55, 2.6].map(
      (deviations) => collect(readings([deviations * Math.SQRT2]), pipeline(walk(), { gate: 0.01 }))[0],
    );
    expect(kinds).toMatchObject([
      { kind: 'update' },
      { reason: expect.stringMatching(/9.\de-3, is below the gate of 0.01/) },
    ]);
  });

  it('knows that the middle between two modes is empty', () => {
    const problem = walk(
      flow.mixture([
        [1, gaussian({ mean: -6, covariance: 1 })],
        [1, gaussian({ mean: 6, covariance: 1 })],
      ]),
    );
    expect([0, 6].map((z) => collect(readings([z]), pointMassFilter(problem, { gate: 1e-3 }))[0].kind)).toEqual([
      'rejected',
      'update',
    ]);
  });
});

describe('a lost target', () => {
  const run = (recover) =>
    collect(readings([0, 300, 300, 300, 300, 300]), pointMassFilter(walk(), { lostAfter: 2, recover }));

  it('is reported', () =>
    expect(run(false).map(({ lost }) => lost)).toEqual([undefined, undefined, true, true, true, true]));

  it.each([[true], [flow.uniform([[-1000, 1000]])], [(_, event) => gaussian({ mean: event.z, covariance: 100 })]])(
    'is found again with recover: %s',
    (recover) => {
      const estimates = run(recover);
      expect(estimates.find(({ kind, t }) => kind === 'update' && t > 0).recovered).toBe(true);
      assertClose(estimates.at(-1), { kind: 'update', mean: [300], recovered: undefined });
    },
  );
});
