import * as flow from 'densityflow';
import { describe, expect, test } from 'vitest';
import vehicle from '../../../examples/vehicle.js';
import { collect, expectClose, orders, readings } from '../../support/run.js';

const { autoFilter, gaussian, nonlinearDynamics, nonlinearMap, sensor } = flow;
const noise = (covariance) => gaussian({ covariance });
const lastWords = (estimates) =>
  [...new Map(estimates.map((e) => [`${e.t} ${e.sensor}`, e])).values()].sort((a, b) => a.t - b.t);

/** The largest error of a mean, a standard deviation or the log-likelihood. */
const errorOf = (found, truth) =>
  Math.max(
    Math.abs(found.logLikelihood - truth.logLikelihood) || 0,
    ...truth.mean.flatMap((mean, k) => {
      const deviation = Math.sqrt(truth.covariance[k][k]);
      return [Math.abs(found.mean[k] - mean) / deviation, Math.abs(Math.sqrt(found.covariance[k][k]) / deviation - 1)];
    }),
  );

const inThePlane = (measure, variance, width, diffusion = 0.05) => ({
  prior: gaussian({ mean: [0, 0], covariance: width ** 2 }),
  start: 0,
  dynamics: flow.randomWalk({ diffusion: [diffusion, diffusion] }),
  sensors: { s: sensor({ fields: ['z'], measure, noise: noise(variance) }) },
  simulation: { duration: 10 },
});
const bearing = (width) => inThePlane((s, { t }) => Math.atan2(s[1] + 12, s[0] - 2 * t + 10), 0.03 ** 2, width);

const swinging = {
  prior: gaussian({ mean: { angle: 1, rate: 0, stiffness: 4 }, covariance: [0.04, 0.1, 0.5] }),
  start: 0,
  dynamics: nonlinearDynamics({
    drift(s, _, out) {
      out[0] = s[1];
      out[1] = -s[2] * Math.sin(s[0]);
      out[2] = 0;
    },
    diffusion: [0, 0.02, 0],
  }),
  sensors: { s: sensor({ fields: ['z'], measure: (s) => Math.sin(s[0]), noise: noise(0.01) }) },
  simulation: { duration: 12, schedule: { s: { every: 0.2 } } },
};
const swings = [...flow.simulate(swinging, { seed: 3 })];

describe('against closed forms', () => {
  const linear = {
    prior: gaussian({ mean: [1, 2], covariance: [4, 0] }),
    start: 0,
    dynamics: flow.constantVelocity({ diffusion: 0.3 }),
    sensors: { s: sensor({ fields: ['z'], measure: (s) => s[0], noise: noise(0.5) }) },
    simulation: { duration: 12 },
  };
  const events = [...flow.simulate(linear)];

  test.each(['extendedFilter', 'unscentedFilter'])('%s is the Kalman filter on a linear drift, and says so', (name) => {
    const drift = (s, _, out) => void out.set([s[1], 0]);
    const found = collect(
      events,
      flow[name]({ ...linear, dynamics: nonlinearDynamics({ drift, diffusion: [0, 0.3] }) }),
    );
    collect(events, autoFilter(linear)).forEach((truth, i) => {
      expect(errorOf(found[i], truth)).toBeLessThan(1e-6);
      expect(found[i].health.error).toBeLessThan(1e-5);
    });
  });

  test.each([
    ['extendedFilter', 9, 4 * 9 * 0.25],
    ['unscentedFilter', 9.25, 4 * 9 * 0.25],
  ])('%s gives the textbook moments of a square', (name, mean, variance) => {
    const dynamics = nonlinearMap({ every: 1, map: (s) => s[0] ** 2, noise: noise(0.1) });
    const problem = { ...linear, prior: gaussian({ mean: 3, covariance: 0.25 }), dynamics };
    const [{ mean: found, covariance }] = collect([{ t: 1, tick: true }], flow[name](problem));
    expectClose([found, covariance], [mean, variance + 0.1], 1e-6);
  });

  test('the error of the mean is of higher order in the curvature once skew is worked out', () => {
    const errorsOf = (pipeline) =>
      [0.08, 0.04, 0.02].map((curvature) => {
        const problem = inThePlane((s) => s[0] + curvature * s[0] * s[1], 0.1, 1, 0.001);
        const event = [{ t: 1, sensor: 's', z: 0.3 }];
        const [[found], [truth]] = [pipeline(problem, curvature), autoFilter(problem)].map((filter) =>
          collect(event, filter),
        );
        return Math.hypot(...found.mean.map((mean, k) => mean - truth.mean[k]));
      });
    const refitted = (problem, curvature) =>
      flow.assembleFilter(
        problem,
        {
          forms: ['linearized'],
          predict: flow.linearizedPredict,
          update: (steps) => steps.pipe(flow.likelihood(problem.sensors), flow.relinearize()),
        },
        { accuracy: curvature },
      );
    const plain = errorsOf((problem) => flow.unscentedFilter(problem));
    for (const order of orders(plain)) expect(order).toBeCloseTo(1, 0);
    for (const order of orders(errorsOf(refitted))) expect(order).toBeGreaterThan(1.8);
  });

  test('a map on an input gets the seconds since its last event, unless an input has that name', () => {
    const driven = (fields) => ({
      ...linear,
      prior: gaussian({ mean: 0, covariance: 1 }),
      inputs: { wheel: fields },
      dynamics: nonlinearMap({ on: 'wheel', map: (s, { v, dt }) => s[0] + v * dt, noise: ({ dt }) => noise(dt) }),
    });
    const ride = [0.5, 2.25, 2].map((t) => ({ t, sensor: 'wheel', v: 4, dt: 1 })).concat({ t: 3, tick: true });
    const [timed, named] = [{ v: 0 }, { v: 0, dt: 0 }].map((fields) =>
      collect(ride, autoFilter(driven(fields))).at(-1),
    );
    expectClose([timed.mean, timed.covariance, named.mean, named.covariance], [9, 3.25, 12, 4], 1e-9);
  });
});

describe('against a grid', () => {
  const counts = {
    ...bearing(1.5),
    sensors: { s: flow.poissonSensor({ field: 'z', rate: (s) => 8 * Math.exp(s[0] / 3 + s[1] / 9) }) },
  };

  test.each([
    ['bearings', bearing(2), 0.1],
    ['bearings', bearing(1.5), 0.05],
    ['counts', counts, 0.1],
  ])('%s stay linearized, within about the accuracy %#', (_, problem, accuracy) => {
    const events = [...flow.simulate(problem, { seed: 1 })];
    const truths = collect(events, autoFilter(problem));
    collect(events, autoFilter(problem, { accuracy })).forEach((found, i) => {
      expect(found.health.form).toBe('gaussian');
      expect(errorOf(found, truths[i])).toBeLessThan(Math.min(1.5 * accuracy, 3 * found.health.error + 0.01));
    });
  });

  test('the textbook filters own up to their errors', () => {
    const problem = bearing(4);
    const events = [...flow.simulate(problem, { seed: 2 })];
    const truths = collect(events, autoFilter(problem));
    const found = collect(events, flow.extendedFilter(problem));
    found.forEach((own, i) => expect(errorOf(own, truths[i])).toBeLessThan(3 * own.health.error + 0.04));
    expect(found[0].health.warning).toMatch(/Use scheme auto/);
  });

  test('a sensor that turns back within the prediction goes onto cells', () => {
    const problem = inThePlane((s) => 3 * Math.sin(s[0] / 3), 0.04, 4);
    const event = [{ t: 1, sensor: 's', z: 1.5 }];
    const [[found], [truth]] = [0.1, undefined].map((accuracy) => collect(event, autoFilter(problem, { accuracy })));
    expect(found.health.form).toBe('grid');
    expect(errorOf(found, truth)).toBeLessThan(0.01);
  });

  test('a ring comes down to a Gaussian once it is a blob', () => {
    const range = (s, { t }) => Math.hypot(s[0] - 30 * Math.cos(2 * t), s[1] - 30 * Math.sin(2 * t));
    const problem = { ...inThePlane(range, 0.25, 1), prior: flow.uniform({ x: [-25, 25], y: [-25, 25] }) };
    const events = [...flow.simulate(problem, { seed: 1, duration: 14 })];
    const [found, truths] = [0.1, undefined].map((accuracy) =>
      lastWords(collect(events, autoFilter(problem, { accuracy }))),
    );
    expect([found[0].health.form, found.at(-1).health.form]).toEqual(['grid', 'gaussian']);
    found.forEach((own, i) => expect(errorOf(own, truths[i])).toBeLessThan(0.1));
  });

  test('a linearization that fails late has its steps done again on cells', () => {
    const problem = inThePlane((s, { t }) => (t < 4 ? Math.hypot(s[0] - 20, s[1]) : s[1] ** 2), 0.3, 2);
    const events = [20.5, 21, 20, 4, 4.5].map((z, i) => ({ t: i + 1, sensor: 's', z }));
    const found = collect(events, autoFilter(problem, { accuracy: 0.1 }));
    expect(found.filter(({ corrected }) => corrected).map(({ t }) => t)).toEqual([1, 2, 3]);
    collect(events, autoFilter(problem)).forEach((truth, i) =>
      expect(errorOf(lastWords(found)[i], truth)).toBeLessThan(1e-3),
    );
  });

  test.each([
    ['linearized Gaussians', (problem) => autoFilter(problem, { accuracy: 0.1, density: true }), 0.05],
    ['jittered samples', (problem) => flow.klpfFilter(problem, { density: true, samples: { count: 8000 } }), 0.15],
    ['particles', (problem) => flow.particleFilter(problem, { density: true, samples: { count: 30_000 } }), 0.15],
  ])('%s are smoothed', (_, pipeline, limit) => {
    const problem = bearing(1.5);
    const events = [...flow.simulate(problem, { seed: 4 })];
    const [found, truths] = [pipeline(problem), autoFilter(problem, { density: true })].map((filter) =>
      collect(events, filter, flow.smooth()).filter(({ kind }) => kind === 'smoothed'),
    );
    expect(found).toHaveLength(events.length);
    found.forEach((own, i) =>
      expect(errorOf(own, truths[i])).toBeLessThan(Math.min(limit, 3 * own.health.error + 0.01)),
    );
  });
});

describe('with the rest of the library', () => {
  const plain = collect(swings, autoFilter(swinging));
  const expectSame = (found, expected) =>
    expect(found.map((e) => [e.t, e.mean, e.covariance])).toEqual(expected.map((e) => [e.t, e.mean, e.covariance]));

  test('an unknown constant is learnt by a linearized Gaussian, to within its stated deviation', () => {
    const { mean, covariance, event } = plain.at(-1);
    expect(plain.every(({ health }) => health.form === 'gaussian' && health.error > 0)).toBe(true);
    expect(Math.abs(mean[2] - event.truth[2])).toBeLessThan(3 * Math.sqrt(covariance[2][2]));
  });

  test('ticks, late events and a glitch change nothing', () => {
    const order = swings.flatMap((event, i) => (i % 7 === 3 ? [] : i % 7 === 5 ? [event, swings[i - 2]] : [event]));
    const all = [...order, ...swings.filter((event) => !order.includes(event))];
    all.splice(20, 0, { t: all[19].t + 0.05, sensor: 's', z: -9999 });
    const found = collect(all, flow.predictEvery({ seconds: 0.3 }), autoFilter(swinging));
    expectSame(lastWords(found.filter(({ kind }) => kind === 'update')), plain);
  });

  test.each([0.1, 0.02])(
    'a checkpoint changes nothing at accuracy %d, though the window is longer than the history',
    (accuracy) => {
      let take;
      const options = { accuracy, history: 2 };
      const events = swings.slice(0, 24);
      collect(
        events.slice(0, 9),
        autoFilter(swinging, { ...options, checkpoints: { offer: (latest) => (take = latest) } }),
      );
      const resumed = collect(events.slice(9), autoFilter(swinging, { ...options, checkpoints: { saved: take() } }));
      expectSame(resumed, collect(events, autoFilter(swinging, options)).slice(-resumed.length));
      expect(resumed.length).toBeGreaterThanOrEqual(15);
    },
  );

  test('a periodic state goes round and round', () => {
    const problem = {
      ...swinging,
      prior: gaussian({ mean: { angle: 3, rate: 6, stiffness: 1 }, covariance: [0.01, 0.01, 0.01] }),
      periodic: { angle: [-Math.PI, Math.PI] },
    };
    const found = collect(flow.simulate(problem, { seed: 1 }), autoFilter(problem));
    for (const { mean, covariance, event, health } of found) {
      expect(health.form).toBe('gaussian');
      expect(Math.abs(mean[0])).toBeLessThanOrEqual(Math.PI);
      expect(Math.abs(Math.sin((mean[0] - event.truth[0]) / 2))).toBeLessThan(2 * Math.sqrt(covariance[0][0]));
    }
  });

  test('a long run keeps a bounded window', () => {
    const found = collect(
      flow.simulate(swinging, { seed: 1, duration: 100 }),
      autoFilter(swinging, { accuracy: 1, density: true }),
    );
    expect(Math.max(...found.map(({ density }) => density.window.factors.length))).toBeLessThanOrEqual(256);
  });

  test('a forecast far ahead is warned of, or held in another form', () => {
    const { health } = collect([...swings.slice(0, 5), { t: 30, tick: true }], autoFilter(swinging)).at(-1);
    expect(health.form !== 'gaussian' || health.error < 0.2 || health.warning !== undefined).toBe(true);
    expect(health.error).toBeGreaterThan(0);
  });

  test('bad settings are named', () => {
    expect(() => autoFilter(swinging, { accuracy: 0 })).toThrow(/accuracy/);
    expect(() => flow.toLinearized({ lines: 'secant' })).toThrow(/regression, unscented, tangent/);
  });
});

test.each([3, 9])('leaves lines when a hidden state falls into two wells, in %i states', (size) => {
  const hidden = (x) => x + 0.4 * Math.sin(x);
  const map = (s, _, out) => s.forEach((x, k) => (out[k] = k === 0 ? hidden(x) : 0.8 * x + 0.1 * Math.cos(s[k - 1])));
  const problemOf = (states) => ({
    prior: flow.gaussian({ mean: Array(states).fill(1.6), covariance: 0.7 }),
    start: 0,
    dynamics: flow.nonlinearMap({ every: 1, map, noise: flow.gaussian({ covariance: Array(states).fill(0.03) }) }),
    // It tells nothing, so the first state's own grid is the truth.
    sensors: { s: flow.sensor({ fields: ['z'], measure: () => 0, noise: flow.gaussian({ covariance: 1 }) }) },
  });
  const [found, truth] = [size, 1].map((states) =>
    collect(readings(Array(20).fill(0), 1), flow.autoFilter(problemOf(states))).at(-1),
  );
  expect(Math.sqrt(found.covariance[0][0] / truth.covariance[0][0])).toBeCloseTo(1, 0.7);
});

test.each([
  [
    'a heading that only its cosine tells of',
    { mean: [0.7, 0.4, 0.1], covariance: 1 },
    (s, _, out) => out.set([s[0] + 0.5 * Math.cos(s[2]), s[1] + 0.5 * Math.sin(s[2]), s[2]]),
    (s) => s[0],
    [-0.3, 0.2, 1.1, 1.25, 1.8, 2.1, 1.45, 2.1, 2.2],
  ],
  [
    'a square whose other root is faint',
    { mean: [1.6, 1.3, 1], covariance: 1 },
    (s, _, out) => out.set([0.7 * s[0] + 0.2 * s[1] ** 2, 0.98 * s[1], 0.98 * s[2]]),
    (s) => s[0] ** 2 / 2 + 0.3 * s[1],
    [0.4, 0.9, 1.9, 1.4, 1.5, 1.4, 1.3],
  ],
])('keeps both modes of %s', (_, prior, map, measure, zs) => {
  const problem = {
    prior: gaussian(prior),
    start: 0,
    dynamics: nonlinearMap({ every: 1, map, noise: noise([0.03, 0.03, 0.03]) }),
    sensors: { s: sensor({ fields: ['z'], measure, noise: noise(0.05) }) },
  };
  const [found, truth] = [autoFilter(problem), flow.particleFilter(problem, { samples: { count: 200_000 } })].map(
    (filter) => collect(readings(zs, 1), filter).at(-1),
  );
  expect(errorOf(found, truth)).toBeLessThan(0.2);
});

test('a linearized Gaussian that was never relinearized is smoothed from the cells that follow it', () => {
  const problem = {
    prior: gaussian({ mean: [3, 0, 0], covariance: [0.1, 0.1, 0.1] }),
    start: 0,
    dynamics: flow.randomWalk({ diffusion: [0.1, 0.1, 0.1] }),
    sensors: {
      s: flow.sensor({
        fields: ['z'],
        measure: (s, { t }) => s[0] + (t < 3 ? 1e-4 : 0.05) * s[0] ** 2,
        noise: gaussian({ covariance: 1 }),
      }),
    },
  };
  const events = [3, 3.2, 3.9, 4.1].map((z, i) => ({ t: i + 1, sensor: 's', z }));
  const [found, exact] = [autoFilter, flow.pointMassFilter].map((pipeline) =>
    collect(events, pipeline(problem, { density: true }), flow.smooth()),
  );
  expect(found.slice(0, 4).map(({ health }) => health.form)).toEqual([
    'gaussian',
    'gaussian',
    'conditional',
    'conditional',
  ]);
  found.slice(4).forEach((own, i) => expectClose(own.mean, exact[4 + i].mean, 0.01));
});

describe('a long window', () => {
  const drive = [...flow.simulate(vehicle, { seed: 4, duration: 120 })];
  const filter = (checkpoints) => flow.autoFilter(vehicle, { history: 0, historySeconds: 0, checkpoints });

  test('stays small in a checkpoint, and goes on from any to the bit', () => {
    const takes = [];
    const whole = collect(drive, filter({ offer: (take) => takes.push(take) }));
    expect(Math.max(...takes.filter((_, i) => i % 7 === 0 && i > 120).map((take) => take().length))).toBeLessThan(
      40_000,
    );
    for (const count of [100, 333, 602])
      expect(collect(drive, filter({ saved: takes[count]() })).at(-1)).toEqual(whole.at(-1));
  });
});
