import * as flow from 'densityflow';
import { pipe } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { range, sum } from '../../../src/math/matrix.js';
import { settled } from '../../support/dense.js';
import { collect, expectClose, readings } from '../../support/run.js';

const { autoFilter, categorical, gaussian, independent, markovChain, randomWalk, sensor } = flow;
const transition = [
  [0.9, 0.1],
  [0.3, 0.7],
];
const measuring = (measure, noise = gaussian({ covariance: 1 })) => sensor({ fields: ['z'], measure, noise });
const namedZeros = (size) => Object.fromEntries(range(size).map((k) => [`x${k}`, 0]));
const withRegimes = (problem, dynamics = [problem.dynamics, problem.dynamics]) => ({
  ...problem,
  prior: independent([problem.prior, categorical({ sea: { calm: 1, rough: 0 } })]),
  dynamics: markovChain({ every: 1, transition, dynamics }),
});
const warnings = (estimates) => estimates.map(({ health }) => health.warning !== undefined);

/** For each estimate, the worst error in the mean and the deviation of the first states, in the deviations of `exact`. */
const errors = (found, exact, size = 1) =>
  exact.map(({ mean, covariance }, i) =>
    Math.max(
      ...range(size).flatMap((k) => {
        const deviation = Math.sqrt(covariance[k][k]);
        return [found[i].mean[k] - mean[k], Math.sqrt(found[i].covariance[k][k]) - deviation].map(
          (error) => Math.abs(error) / deviation,
        );
      }),
    ),
  );

// States that nothing reads change nothing, but with them there are too many for the grid that gives the exact answer.
describe('beside states that nothing reads', () => {
  const walk = (size, s, diffusion) => ({
    start: 0,
    prior: gaussian({ mean: { ...namedZeros(size), x0: 1 }, covariance: range(size).map(() => 4) }),
    dynamics: randomWalk({ diffusion: range(size).map((k) => (k === 0 ? diffusion : 0.1)) }),
    sensors: { s },
  });
  const regimes = (size, s) =>
    withRegimes(
      walk(size, s, 1),
      [0.02, 4].map((diffusion) => walk(size, s, diffusion).dynamics),
    );
  const data = [1.2, 0.6, 1.4, 1, 5.5, 6, 5.2, 5.9];

  it.each([
    ['a curved sensor', measuring((s) => s[0] + 0.02 * s[0] ** 3)],
    ['a sensor that leaves two modes', measuring((s) => 0.3 * s[0] ** 2)],
    ["Student's t", measuring((s) => s[0], flow.studentT({ degreesOfFreedom: 4, scale: 1 }))],
    ['a bare likelihood', sensor({ fields: ['z'], logLikelihood: (s, { z }) => -Math.log(Math.cosh(z - s[0])) })],
  ])('regimes under %s are as on a grid', (_, s) => {
    const [exact, found] = [1, 3].map((size) => collect(readings(data, 1), autoFilter(regimes(size, s))));
    // A mixture aims for 0.05 by default.
    expectClose(Math.max(...errors(found, exact)), 0, 0.05);
    const figures = (all) => all.map(({ probabilities, logLikelihood }) => [probabilities.rough, logLikelihood]);
    expectClose(figures(found), figures(exact), 0.05);
  });

  it('regimes under a curved sensor are smoothed as on a grid, with no warning', () => {
    const [exact, found] = [1, 3].map((size) =>
      collect(
        readings(data, 1),
        pipe(
          autoFilter(
            regimes(
              size,
              measuring((s) => s[0] + 0.02 * s[0] ** 3),
            ),
            { density: true },
          ),
          flow.smooth(),
        ),
      ).filter(({ kind }) => kind === 'smoothed'),
    );
    expectClose(Math.max(...errors(found, exact)), 0, 0.06);
    expect(warnings(found)).not.toContain(true);
  });

  it('scans of a curved sensor are as on a grid', () => {
    const s = flow.scanSensor({ sensor: measuring((x) => 3 * x[0] + 0.05 * x[0] ** 3), detection: 0.7, clutter: 0.05 });
    const scans = [[-6, 1, 9], [], [1.5, -7], [2, 30, 2.6], [-8], [-9, 12]];
    const events = scans.map((own, t) => ({ t: t + 1, sensor: 's', detections: own.map((z) => ({ z })) }));
    const [exact, found] = [1, 3].map((size) => collect(events, autoFilter(walk(size, s, 0.1))));
    expect(found[0].health.form).toBe('mixture');
    expectClose(Math.max(...errors(found, exact)), 0, 0.02);
  });
});

describe('two regimes that are the same', () => {
  const moving = (mean, s) => ({
    start: 0,
    prior: gaussian({ mean, covariance: [100, 1, 100, 1] }),
    dynamics: flow.constantVelocity({ diffusion: [0.1, 0.1] }),
    sensors: { s },
  });
  const both = (problem, events, options) =>
    [problem, withRegimes(problem)].map((own) => settled(collect(events, autoFilter(own, options))));
  const mapped = (size, map, noise = 0.1) => ({
    start: 0,
    prior: gaussian({ mean: { ...namedZeros(size), x0: 2 }, covariance: range(size).map((k) => (k === 0 ? 1 : 0.1)) }),
    dynamics: flow.nonlinearMap({ every: 1, map, noise: gaussian({ covariance: range(size).map(() => noise) }) }),
    sensors: { s: measuring((s) => s[0], gaussian({ covariance: 0.2 })) },
  });
  const ring = (size) =>
    mapped(size, (s, _, out) => {
      for (let k = 0; k < size; k++) out[k] = 0.8 * s[k] + 0.3 * Math.sin(s[(k + 1) % size]);
    });
  const unknownRate = mapped(3, (s, _, out) => out.set([(0.9 + 0.3 * s[2]) * s[0], s[1] + s[0], s[2]]), 0.01);

  it.each([
    ['a conditional grid', unknownRate, 0.05],
    ['a grid', ring(3), 0.01],
    ['samples', ring(5), 0.06],
  ])('are one, under dynamics that need %s', (_, problem, tolerance) => {
    const [single, found] = both(problem, readings([1.9, 1.2, 1.3, 0.7], 1), { accuracy: 0.01 });
    expectClose(Math.max(...errors(found, single, problem.prior.dimension)), 0, tolerance);
  });

  it('are smoothed as samples too', () => {
    const [single, found] = [ring(5), withRegimes(ring(5))].map((problem) =>
      collect(readings([1.9, 1.2, 1.3, 0.7], 1), pipe(autoFilter(problem, { density: true }), flow.smooth())).slice(4),
    );
    expectClose(Math.max(...errors(found, single, 5)), 0, 0.1);
  });

  it('follow a radar from a prior that is 15 deviations off', () => {
    const radar = sensor({
      fields: ['r', 'b'],
      measure: (s, _, out) => out.set([Math.hypot(s[0], s[2]), Math.atan2(s[2], s[0])]),
      noise: gaussian({ covariance: [1, 1e-3] }),
    });
    const problem = withRegimes(moving({ x: 200, vx: 0, y: -60, vy: 0 }, radar));
    const [{ mean }] = collect([{ t: 0, sensor: 's', r: 90, b: 0.6 }], autoFilter(problem));
    const points = range(200).flatMap((i) => range(300).map((j) => [65 + i / 5, 10 + j / 5]));
    const weights = points.map(([x, y]) =>
      Math.exp(
        -((x - 200) ** 2 + (y + 60) ** 2) / 200 -
          (Math.hypot(x, y) - 90) ** 2 / 2 -
          (Math.atan2(y, x) - 0.6) ** 2 / 2e-3,
      ),
    );
    const exact = [0, 1].map((k) => sum(points.map((point, i) => weights[i] * point[k])) / sum(weights));
    expectClose([mean[0], mean[2]], exact, 0.15);
  });

  describe('after a jump that the model cannot make', () => {
    const problem = moving(
      { x: 80, vx: 1, y: 60, vy: 0 },
      measuring((s) => s[0] ** 3 / 19200, gaussian({ covariance: 9 })),
    );
    const events = readings([27, 28, 27, 29, 30, 70, 72, 71], 1);

    it('warn for as long as they are off', () => {
      const [single, found] = both(problem, events);
      expect(warnings(found)).toEqual(errors(found, single, 2).map((error) => error > 0.2));
      expect(warnings(found)).toContain(true);
    });

    it('still warn after a checkpoint', () => {
      let take;
      const checkpoints = { offer: (own) => (take = own) };
      collect(events.slice(0, 7), autoFilter(withRegimes(problem), { checkpoints }));
      const resumed = collect(events.slice(7), autoFilter(withRegimes(problem), { checkpoints: { saved: take() } }));
      expect(resumed[0].health.warning).toMatch(/sum of Gaussians/);
    });
  });
});
