import * as flow from 'densityflow';
import { describe, expect, it } from 'vitest';
import { transportCost } from '../src/metrics/transport.js';
import { densityflow } from './support/command.js';
import { constantVelocityCase } from './support/kalman.js';
import { predicted, walk } from './support/models.js';
import { expectClose } from './support/run.js';

const { gaussian, wasserstein } = flow;
const held = (prior, samples) => predicted(prior, undefined, 0, { samples }).density;

describe('the Wasserstein distance', () => {
  it('has its closed form for Gaussians that do not commute', () => {
    // In two states, tr √M = √(tr M + 2√det M).
    const distance = wasserstein(
      {
        mean: [0, 0],
        covariance: [
          [4, 0],
          [0, 1],
        ],
      },
      {
        mean: [3, 4],
        covariance: [
          [2, 1],
          [1, 2],
        ],
      },
    );
    expectClose(distance ** 2, 25 + 5 + 4 - 2 * Math.sqrt(10 + 2 * Math.sqrt(12)), 1e-12);
  });

  it('agrees by quantiles between grids, clouds and Gaussians', () => {
    const [narrow, wide] = [gaussian({ covariance: 1 }), gaussian({ mean: 3, covariance: 25 })];
    const pairs = [
      [held(narrow), held(wide)],
      [held(narrow, {}), held(wide)],
      [{ mean: [0], covariance: [[1]] }, held(wide, {})],
    ];
    for (const pair of pairs) expectClose(wasserstein(...pair), 5, 2e-3);
  });

  it('is the shift between a cloud and its shifted copy', () => {
    const [here, there] = [
      [0, 0],
      [0.3, 0.4],
    ].map((mean) => held(gaussian({ mean, covariance: 1 }), { count: 200 }));
    expectClose(wasserstein(here, there), 0.5, 1e-9);
  });

  it('transports uneven masses at the cost that sorting gives on a line', () => {
    const uneven = (mean, count) =>
      held(gaussian({ mean, covariance: 1 }), { count, spread: 'random' })
        .weighted((s) => 1.1 + Math.sin(3 * s[0]))
        .normalized();
    const [a, b] = [uneven(0, 70), uneven(0.2, 45)];
    const costs = Float64Array.from([...a.positions].flatMap((x) => [...b.positions].map((y) => (x - y) ** 2)));
    expectClose(transportCost(costs, a.masses, b.masses), wasserstein(a, b) ** 2, 1e-10);
  });
});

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

describe('the Cramér-Rao bound', () => {
  const { problem, exact } = constantVelocityCase({ steps: 6 });
  const kalman = exact([...flow.simulate(problem)]).map(({ covariance }) => covariance);
  const asNonlinear = flow.nonlinearDynamics({
    drift: (s, _, out) => void ([out[0], out[1]] = [s[1], 0]),
    diffusion: [0, 1],
  });

  it.each([problem.dynamics, asNonlinear])(
    "equals Kalman's covariance on a linear problem written as $kind",
    (dynamics) => {
      expectClose(
        flow.cramerRaoBound({ ...problem, dynamics }, { runs: 3 }).map(({ covariance }) => covariance),
        kalman,
        1e-6,
      );
    },
  );

  it('takes the mean information of a nonlinear sensor', () => {
    const s = flow.sensor({ fields: ['z'], measure: (x) => x[0] ** 2, noise: gaussian({ covariance: 1 }) });
    const [{ covariance }] = flow.cramerRaoBound(
      { ...walk(undefined, undefined, 0), sensors: { s } },
      { runs: 3000, duration: 1 },
    );
    expectClose(covariance, 1 / (1 + 4), 0.015);
  });
});

it('densityflow compare tabulates error, consistency and time', () => {
  const words = ['compare', 'rank-one', '--schemes', 'pmp,particle', '--runs', '3', '--duration', '10'];
  const [grid, particles] = densityflow([...words, '--format', 'json']).lines;
  expect([grid.scheme, particles.scheme]).toEqual(['pmp', 'particle']);
  expectClose(
    [grid.rmse, grid.nees, grid.logLikelihood],
    [particles.rmse, particles.nees, particles.logLikelihood],
    0.05,
  );
  expect(densityflow(words.with(3, 'pmp')).stdout).toMatch(/^scheme +RMSE x1 +RMSE x2 +NEES\/n.*ms\/step\npmp +\d/);
});
