import * as flow from 'densityflow';
import { describe, expect, it } from 'vitest';
import { chiSquaredTail } from '../../src/math/chi-squared.js';
import { walk } from '../support/models.js';
import { collect, expectClose, readings } from '../support/run.js';

const { gaussian, pointMassFilter } = flow;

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
