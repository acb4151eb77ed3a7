import * as flow from 'densityflow';
import { expect, it } from 'vitest';
import { collect, expectClose, readings } from '../support/run.js';

const exact = flow.sensor({ fields: ['z'], measure: (s) => s[0], noise: flow.gaussian({ covariance: 0 }) });
const problemOf = (settings) => {
  const model = flow.arima({ every: 1, variance: 2, ...settings });
  return { prior: model.prior, dynamics: model, sensors: { s: exact } };
};
const ahead = (settings, values, steps = 1) =>
  collect([...readings(values), { t: values.length - 1 + steps, tick: true }], flow.autoFilter(problemOf(settings))).at(
    -1,
  );

it('an ARMA(1, 1) starts from its stationary variance and mean', () => {
  const { mean, covariance } = ahead({ ar: [0.6], ma: [0.3], mean: 5 }, []);
  expectClose([mean[0], covariance[0][0]], [5, (2 * (1 + 2 * 0.6 * 0.3 + 0.09)) / (1 - 0.36)], 1e-10);
});

it('an AR(2) of the differences forecasts by its recursion', () => {
  const { mean, covariance } = ahead({ ar: [0.5, -0.2], differences: 1, mean: 1 }, [1000, 1002, 1005, 1004]);
  expectClose([mean[0], covariance[0][0]], [1004 + 1 + 0.5 * (-1 - 1) - 0.2 * (3 - 1), 2], 1e-6);
});

it('seasonal differences repeat the last season', () =>
  expectClose(ahead({ seasonal: { period: 3, differences: 1 } }, [4, 9, 1, 5, 8, 2], 2).mean[0], 8, 1e-6));

it.each([-0.4, -0.95, 0.7])('the airline model with ma %d is smoothed exactly, and across gaps', (theta) => {
  const problem = problemOf({ differences: 1, ma: [theta], seasonal: { period: 12, differences: 1, ma: [-0.6] } });
  expect(problem.prior.dimension).toBe(27);
  const truths = [
    ...flow.simulate({ ...problem, simulation: { state: Array(27).fill(0).fill(300, 0, 13) } }, { duration: 200 }),
  ];
  const events = truths.map((event, i) => (i % 50 === 30 ? { ...event, z: null } : event));
  const smoothed = collect(events, flow.autoFilter(problem, { density: true }), flow.smooth()).filter(
    ({ kind }) => kind === 'smoothed',
  );
  expect(smoothed).toHaveLength(200);
  smoothed.forEach(({ mean, covariance }, i) => {
    if (events[i].z !== null) expectClose(mean[0], events[i].z, 1e-6);
    mean.forEach((value, k) =>
      expect(Math.abs(value - truths[i].truth[k])).toBeLessThan(5 * Math.sqrt(covariance[k][k]) + 1e-5),
    );
  });
});

it('names a root that is not stationary', () => expect(() => problemOf({ ar: [1.01] })).toThrow(/not stationary/));
