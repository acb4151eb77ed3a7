/** @module-tag slow */
import * as flow from 'densityflow';
import { describe, expect, it } from 'vitest';
import plaza from '../../../examples/plaza-walk.js';
import { linearCase, worstError } from '../../support/kalman.js';
import { collect } from '../../support/run.js';

const { autoFilter, gaussian, sensor } = flow;
const noise = gaussian({ covariance: 1 });
const DIFFUSION = 0.002;

/** One sensor sees x², and so leaves a mode at each of ±3. The other sees x. Further states are there to be carried along. */
const mirror = (states) => ({
  prior: gaussian({ mean: [0, 0].slice(0, states), covariance: [9, 1].slice(0, states) }),
  start: 0,
  dynamics: flow.randomWalk({ diffusion: [DIFFUSION, 0.05].slice(0, states) }),
  sensors: {
    square: sensor({ fields: ['z'], measure: (s) => s[0] ** 2, noise }),
    plain: sensor({ fields: ['z'], measure: (s) => s[0], noise }),
  },
});

/** Seven readings push the mode at −3 down by e¹²⁶, so far that it is given up. After `gap` more events, nine bring it back. */
function revival(lead, gap) {
  const squares = (count) => Array.from({ length: count }, (_, i) => ['square', 9 + Math.sin(7 * i)]);
  const plain = (count, z) => Array.from({ length: count }, () => ['plain', z]);
  const readings = [...squares(lead), ...plain(7, 3), ...squares(gap), ...plain(9, -3), ...squares(5)];
  return readings.map(([name, z], i) => ({ t: i + 1, sensor: name, z }));
}

/** The mean and the deviation of x after each event, by sums of positive terms on a fine grid. */
function exactly(events) {
  const places = Array.from({ length: 601 }, (_, i) => (i - 300) / 50);
  const taps = Array.from({ length: 61 }, (_, k) => Math.exp(-(((k - 30) / 50) ** 2) / (2 * DIFFUSION)));
  let masses = places.map((x) => Math.exp(-(x * x) / 18));
  return events.map(({ sensor: name, z }) => {
    const before = masses;
    masses = places.map((x, i) => {
      const predicted = taps.reduce((total, tap, k) => total + tap * (before[i + k - 30] ?? 0), 0);
      return predicted * Math.exp(-((z - { square: x * x, plain: x, weak: x / 4 }[name]) ** 2) / 2);
    });
    const total = masses.reduce((a, b) => a + b);
    masses = masses.map((mass) => mass / total);
    const mean = masses.reduce((sum, mass, i) => sum + mass * places[i], 0);
    return { mean, deviation: Math.sqrt(masses.reduce((sum, mass, i) => sum + mass * (places[i] - mean) ** 2, 0)) };
  });
}

const errorsOf = (estimates, events) =>
  exactly(events).map(({ mean, deviation }, i) =>
    Math.max(
      Math.abs(estimates[i].mean[0] - mean) / deviation,
      Math.abs(Math.sqrt(estimates[i].covariance[0][0]) / deviation - 1),
    ),
  );

describe.each([1, 2])('a faint mode that later data revives, in %i states,', (states) => {
  const problem = mirror(states);

  it.each([3, 70])('is found again within the reach of the replay, after %i events', (lead) => {
    const events = revival(lead, 25);
    const estimates = collect(events, autoFilter(problem));
    expect(estimates.at(-1).mean[0]).toBeCloseTo(-3, 0);
    expect(Math.max(...errorsOf(estimates, events))).toBeLessThan(0.005);
    expect(estimates.filter(({ health }) => health.warning)).toEqual([]);
  });

  it('is lost beyond it, with a warning on every estimate that is off', () => {
    const events = revival(3, 90);
    const estimates = collect(events, autoFilter(problem));
    const errors = errorsOf(estimates, events);
    expect(errors.at(-1)).toBeGreaterThan(10);
    expect(estimates.filter(({ health }, i) => errors[i] > 0.2 && !/deepTails/.test(health.warning))).toEqual([]);
    expect(estimates.slice(0, 100).filter(({ health }) => health.warning)).toEqual([]);
  });

  it('is kept however long, if it is faint enough to come back without a surprise', () => {
    const weak = {
      ...problem,
      sensors: { ...problem.sensors, weak: sensor({ fields: ['z'], measure: (s) => s[0] / 4, noise }) },
    };
    const start = revival(3, 0).slice(0, 5);
    const rest = Array.from({ length: 140 }, (_, i) =>
      i < 90 ? { sensor: 'square', z: 9 } : { sensor: 'weak', z: -0.75 },
    );
    const events = [...start, ...rest.map((event, i) => ({ ...event, t: 6 + i }))];
    const estimates = collect(events, autoFilter(weak));
    expect(estimates.at(-1).mean[0]).toBeLessThan(-2);
    expect(Math.max(...errorsOf(estimates, events))).toBeLessThan(0.01);
  });

  it('is never lost with deepTails: true', () => {
    const events = revival(3, 90);
    const estimates = collect(events, autoFilter(problem, { grid: { deepTails: true } }));
    expect(Math.max(...errorsOf(estimates, events))).toBeLessThan(0.005);
  });
});

describe('the replay', () => {
  const problem = mirror(1);
  const events = revival(70, 25);
  const whole = collect(events, autoFilter(problem, { history: 0 }));

  it('needs no history, and so works for each track of a fleet', () => {
    const keyed = events.flatMap((event) => [
      { ...event, key: 'a' },
      { ...event, key: 'b', z: event.sensor === 'plain' ? -event.z : event.z },
    ]);
    const filter = autoFilter(problem, { history: 0 });
    const estimates = collect(
      keyed,
      flow.perKey(() => filter),
    );
    const means = (key) => estimates.filter((estimate) => estimate.key === key).map(({ mean }) => mean[0]);
    expect(means('a')).toEqual(whole.map(({ mean }) => mean[0]));
    expect(means('b').at(-1)).toBeCloseTo(-whole.at(-1).mean[0], 3);
  });

  it.each([
    [0, 60],
    [0, 90],
    [0, 99],
    [32, 96],
  ])('gives the same bits after a checkpoint, with a history of %i, at event %i', (history, stop) => {
    let take;
    const checkpoints = { offer: (latest) => (take = latest) };
    collect(events.slice(0, stop), autoFilter(problem, { history, checkpoints }));
    const resumed = collect(events.slice(stop), autoFilter(problem, { history, checkpoints: { saved: take() } }));
    const figures = (estimates) => estimates.map(({ mean, covariance, health }) => [mean, covariance, health]);
    expect(figures(resumed)).toEqual(figures(whole.slice(stop)));
  });

  it('keeps a checkpoint small however long the run', () => {
    const sizeAfter = (count) => {
      let take;
      const checkpoints = { offer: (latest) => (take = latest) };
      collect(revival(count, 0).slice(0, count), autoFilter(problem, { history: 0, checkpoints }));
      return take().length;
    };
    expect(sizeAfter(700)).toBeLessThan(1.5 * sizeAfter(90));
  });
});

it('calm data never sets the tails to work, and an outlier brings no warning', () => {
  const events = [...flow.simulate(plaza, { duration: 40 })];
  const surprised = events.with(100, { ...events[100], range: events[100].range + 12 });
  const estimates = collect(surprised, autoFilter(plaza, { density: true }));
  const isAtWork = estimates.map(({ density }) => !density.tails.state.isBehind);
  expect(isAtWork.indexOf(true)).toBe(100);
  expect(isAtWork.at(-1)).toBe(false);
  expect(estimates.filter(({ health }) => health.warning)).toEqual([]);
});

it('measurements that are each too mild to call for the tails are followed to 12 deviations from a wrong prior', () => {
  const still = [
    [0, 0],
    [0, 0],
  ];
  const { problem, exact } = linearCase({ F: still, Q: [1e-5, 1e-5], H: [[1, 0]], R: [150], mean: [0, 0], P: [1, 1] });
  const events = Array.from({ length: 600 }, (_, i) => ({ t: i + 1, sensor: 's', z: 15 }));
  const estimates = collect(events, flow.pointMassFilter(problem));
  expect(estimates.at(-1).mean[0]).toBeGreaterThan(11.9);
  expect(worstError(estimates, exact(events))).toBeLessThan(0.02);
});

it("a jump under Student's t in two states is followed at any step", () => {
  const problem = {
    prior: gaussian({ mean: [0, 0], covariance: 1 }),
    start: 0,
    dynamics: flow.linearMap({
      every: 1,
      matrix: [
        [1, 0],
        [0, 1],
      ],
      noise: flow.studentT({ degreesOfFreedom: 5, scale: [0.05, 0.05] }),
    }),
    sensors: { s: sensor({ fields: ['z'], measure: (s) => s[0], noise: gaussian({ covariance: 0.1 }) }) },
  };
  const events = [0, 0, 0, 0, 15].map((z, i) => ({ t: i + 1, sensor: 's', z }));
  // So far out the step's density falls as x⁻⁶, which pulls the measurement back by 6 R / x.
  expect(collect(events, autoFilter(problem)).at(-1).mean[0]).toBeCloseTo(15 - (6 * 0.1) / 15, 2);
});

it('a faint mode keeps its weight under a map that is steep there', () => {
  const problem = {
    prior: flow.mixture([
      [1 - 1e-5, gaussian({ mean: 10, covariance: 0.25 })],
      [1e-5, gaussian({ mean: -10, covariance: 0.25 })],
    ]),
    start: 0,
    dynamics: flow.nonlinearMap({ every: 1, map: (s) => (s[0] > 0 ? s[0] : 8 * s[0]), noise }),
    sensors: { s: sensor({ fields: ['z'], measure: () => 0, noise }) },
  };
  const [{ covariance }] = collect([{ t: 1, sensor: 's', z: 0 }], autoFilter(problem));
  expect(covariance[0][0]).toBeCloseTo(1.25 + 1e-5 * (90 ** 2 + 63 * 0.25), 3);
});
