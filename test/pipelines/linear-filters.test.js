import * as flow from 'densityflow';
import { expect, it } from 'vitest';
import volatility from '../../examples/volatility.js';
import { constantVelocityCase, worstError } from '../support/kalman.js';
import { walk } from '../support/models.js';
import { collect, largestDifference, readings } from '../support/run.js';

const { gaussian, linearMap } = flow;
const prior = gaussian({
  mean: [1, -1],
  covariance: [
    [1, 0.3],
    [0.3, 0.5],
  ],
});

it.each([
  [
    flow.sineTransformFilter,
    [
      [1, 0.8],
      [0.8, 1],
    ],
    0.01,
  ],
  [flow.sineTransformFilter, [0, 1], 0.01],
  [
    flow.directFilter,
    [
      [1, 0.8],
      [0.8, 1],
    ],
    1e-3,
  ],
  [flow.sparseKernelFilter, [0, 1], 1e-3],
  [flow.waveFilter, [0, 1], 5e-3],
  [
    flow.separationFilter,
    [
      [1, 0.8],
      [0.8, 1],
    ],
    0.01,
  ],
  [
    flow.implicitFilter,
    [
      [1, 0.8],
      [0.8, 1],
    ],
    0.02,
  ],
])('%o equals the Kalman filter with Q = %j', (pipeline, Q, limit) => {
  const { problem, exact } = constantVelocityCase({ Q, steps: 3 });
  const events = [...flow.simulate(problem)];
  expect(worstError(collect(events, pipeline(problem)), exact(events))).toBeLessThan(limit);
});

it('schemes agree on stochastic volatility', () => {
  const events = [...flow.simulate(volatility, { duration: 30 })];
  const [fast, slow] = [flow.pointMassFilter, flow.directFilter].map((pipeline) =>
    collect(events, pipeline(volatility)).map((e) => [e.mean[0], e.logLikelihood]),
  );
  expect(largestDifference(fast, slow)).toBeLessThan(1e-4);
});

it.each([
  [
    () => flow.pointMassFilter({ ...walk(), dynamics: flow.nonlinearDynamics({ drift: () => 0, diffusion: 1 }) }),
    /from nonlinearDynamics. Use scheme wave/,
  ],
  [() => flow.sineTransformFilter(volatility), /from linearMap. Use scheme pmp/],
  [
    () => collect(readings([0], 1), flow.directFilter(walk(gaussian({ covariance: [1, 1] }), undefined, [1, 0]))),
    /singular.*scheme pmp/,
  ],
  [
    () =>
      collect(readings([0], 1), flow.directFilter(walk(gaussian({ covariance: [1, 1] })), { grid: { points: 600 } })),
    /hours for a run.*scheme auto or pmp/,
  ],
  [() => linearMap({ noise: prior }), /either every .* or on/],
  [
    () => flow.defineProblem({ ...walk(), dynamics: linearMap({ on: 'move', noise: gaussian({ covariance: 1 }) }) }),
    /"move", which is not among the inputs/,
  ],
])('says why, and what to do instead: %#', (run, message) => expect(run).toThrow(message));
