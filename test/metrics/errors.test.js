import * as flow from 'densityflow';
import { it } from 'vitest';
import { predicted } from '../support/models.js';
import { expectClose } from '../support/run.js';

const { gaussian } = flow;
const held = (prior, samples) => predicted(prior, undefined, 0, { samples }).density;

it('the integrated squared error has its closed form', () => {
  const shifted = (s) => Math.exp(-((s[0] - 1) ** 2) / 2) / Math.sqrt(2 * Math.PI);
  expectClose(
    flow.integratedSquaredError(held(gaussian({ covariance: 1 })), shifted),
    (1 - Math.exp(-0.25)) / Math.sqrt(Math.PI),
    1e-9,
  );
});

it('RMSE and NEES take periodic states the shorter way round', () => {
  const problem = { prior: flow.point({ x: 0, angle: 0 }), periodic: { angle: [0, 360] } };
  expectClose(
    flow.rmse(
      [{ mean: [1, 359] }, { mean: [7, 10] }],
      [
        [0, 2],
        [0, 7],
      ],
      problem,
    ),
    [5, 3],
    1e-12,
  );
  expectClose(
    flow.nees(
      {
        mean: [2, 359],
        covariance: [
          [4, 0],
          [0, 1],
        ],
      },
      [0, 2],
      problem,
    ),
    10,
    1e-9,
  );
});
