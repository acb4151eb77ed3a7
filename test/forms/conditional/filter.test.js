import * as flow from 'densityflow';
import { describe, expect, it } from 'vitest';
import plaza from '../../../examples/plaza-velocity.js';
import drift from '../../../examples/terrain-drift.js';
import { cellsFilter, chain, diagonal, disguised, mild } from '../../support/conditional.js';
import { errorOf, largestError, settled } from '../../support/dense.js';
import { collect } from '../../support/run.js';

const { autoFilter, gaussian, sensor } = flow;
const formsOf = (estimates) => [...new Set(estimates.map(({ health }) => health.form))];
const warnings = (estimates) => estimates.filter(({ health }) => health?.warning).length;

it.each([
  ['an axis', chain, mild(30), [[1, 0, 0]]],
  ['an oblique direction', { ...chain, H: [1, 0.5, 0] }, mild(30), [[1, 0.5, 0]]],
  ['noise far narrower than a cell', { ...chain, Q: diagonal([1e-6, 1e-8, 0]), R: 400 }, mild(40), [[1, 0, 0]]],
  ['no noise at all', { F: diagonal([1, 1, 1]), Q: diagonal([0, 0, 0]), H: [1, 0, 0], R: 9 }, mild(40), [[1, 0, 0]]],
  ['a sensor far sharper than the prediction', { ...chain, R: 1e-6 }, mild(10), [[1, 0, 0]]],
  ['a surprise of 25σ', chain, [...mild(5), 25, 4, ...mild(5)], [[1, 0, 0]]],
])('equals the Kalman filter with %s gridded', (_, model, pushes, directions) => {
  const { problem, events, exact } = disguised(model, pushes);
  const estimates = collect(events, cellsFilter(problem, { density: true }));
  expect(formsOf(estimates)).toEqual(['conditional']);
  expect(estimates.at(-1).density.directions).toEqual(directions);
  expect(largestError(estimates, exact)).toBeLessThan(5e-3);
  expect(warnings(estimates)).toBe(0);
});

it('applies a linear sensor to the states that are not gridded', () => {
  const { problem, events } = disguised(chain, mild(12));
  const noise = gaussian({ covariance: 0.5 });
  const sensors = { ...problem.sensors, speed: sensor({ fields: ['z'], measure: (s) => s[1], noise }) };
  const [found, exact] = ['s', 'plain'].map((name) =>
    collect(
      events.flatMap((event) => [
        { ...event, sensor: name },
        { t: event.t + 0.1, sensor: 'speed', z: Math.cos(event.t) },
      ]),
      cellsFilter({ ...problem, sensors }),
    ),
  );
  expect([found, exact].map(formsOf)).toEqual([['conditional'], ['gaussian']]);
  expect(largestError(found, exact)).toBeLessThan(5e-3);
});

it('is never wrong in silence when a surprise passes its depth', () => {
  const { problem, events, exact } = disguised(chain, [...mild(5), 28, 27, 20, ...mild(8)]);
  const estimates = settled(collect(events, cellsFilter(problem)));
  expect(estimates.filter((estimate, i) => !(errorOf(estimate, exact[i]) < 0.2 || estimate.health?.warning))).toEqual(
    [],
  );
});

it('puts a late event in its place, and ticks change nothing', () => {
  const { problem, events, exact } = disguised(chain, mild(6));
  const late = [0, 1, 3, 2, 4, 5].map((i) => events[i]);
  const [plain, ticked] = [[], [flow.predictEvery({ seconds: 0.5 })]].map((timing) =>
    collect(late, ...timing, cellsFilter(problem)),
  );
  expect(ticked.filter(({ kind }) => kind === 'update')).toEqual(plain);
  expect(ticked.filter(({ kind }) => kind === 'predict').length).toBeGreaterThan(3);
  expect(
    largestError(
      settled(plain).sort((a, b) => a.t - b.t),
      exact,
    ),
  ).toBeLessThan(5e-3);
});

describe('with ranges to beacons', () => {
  const events = [...flow.simulate(plaza, { duration: 4, seed: 2 })];

  it('agrees with the full grid on a thirtieth of its cells', () => {
    const [found, full] = [autoFilter, flow.pointMassFilter].map((pipeline) => collect(events, pipeline(plaza)));
    expect(largestError(found, full)).toBeLessThan(0.05);
    expect(30 * found.at(-1).health.cells).toBeLessThan(full.at(-1).health.cells);
  });

  it.each([16, 97])('finds the target again after %d s without one', { tags: 'slow' }, (gap) => {
    const all = [...flow.simulate(plaza, { duration: gap + 8, seed: 1 })];
    const estimates = collect(
      all.filter(({ t }) => t < 3 || t > 3 + gap),
      autoFilter(plaza),
    );
    expect(formsOf(estimates)).toEqual(['conditional']);
    expect(flow.nees(estimates.at(-1), all.at(-1).truth)).toBeLessThan(16);
    expect(estimates.at(-1).health).toMatchObject({ cells: expect.toSatisfy((cells) => cells < 5000), massLost: 0 });
  });
});

it('grids two of the seven states of terrain navigation, driven by inputs', () => {
  const estimates = collect([...flow.simulate(drift, { duration: 30 })], cellsFilter(drift, { density: true }));
  const { density, event } = estimates.at(-1);
  expect(density.directions.map((row) => row.indexOf(1)).sort()).toEqual([0, 3]);
  expect(flow.nees(estimates.at(-1), event.truth)).toBeLessThan(22);
});

it('takes a heading round its circle', () => {
  const turn = [-Math.PI, Math.PI];
  const wrap = (angle) => Math.atan2(Math.sin(angle), Math.cos(angle));
  const noise = gaussian({ covariance: 0.04 });
  const problem = {
    prior: gaussian({ mean: { heading: 2.5, rate: 0.5, change: 0 }, covariance: [0.05, 0.01, 0.001] }),
    start: 0,
    dynamics: flow.constantAcceleration({ diffusion: 1e-3 }),
    sensors: { s: sensor({ fields: ['z'], measure: (s) => s[0], noise }) },
  };
  const circular = {
    ...problem,
    periodic: { heading: turn },
    sensors: { s: sensor({ fields: ['z'], measure: (s) => s[0], noise, periodic: { z: turn } }) },
  };
  const events = mild(16).map((push, i) => ({ t: i + 1, sensor: 's', z: 3 + 0.5 * i + 0.1 * push }));
  const found = collect(
    events.map((event) => ({ ...event, z: wrap(event.z) })),
    cellsFilter(circular),
  );
  const exact = collect(events, autoFilter(problem)).map((truth) => ({
    ...truth,
    mean: truth.mean.with(0, wrap(truth.mean[0])),
  }));
  expect(formsOf(found)).toEqual(['conditional']);
  expect(largestError(found, exact)).toBeLessThan(5e-3);
});

it('grids an unknown rate in the drift, and agrees with a bank of Kalman filters', () => {
  const sensors = { s: sensor({ fields: ['z'], measure: (s) => s[0], noise: gaussian({ covariance: 0.04 }) }) };
  const events = mild(8).map((push, i) => ({ t: i + 1, sensor: 's', z: Math.cos(1.1 * (i + 1)) + 0.1 * push }));
  const problem = {
    prior: gaussian({ mean: [1, 0, 1], covariance: [0.1, 0.1, 0.04] }),
    start: 0,
    dynamics: flow.nonlinearDynamics({
      drift: (s, _, out) => out.set([-s[2] * s[1], s[2] * s[0], 0]),
      diffusion: [0.01, 0.01, 0],
    }),
    sensors,
  };
  const found = collect(
    events,
    flow.assembleFilter(problem, { forms: ['conditional'], predict: flow.conditionalPredict }),
  ).at(-1);
  const bank = Array.from({ length: 161 }, (_, i) => {
    const rate = 0.2 + i / 100;
    const dynamics = flow.linearDynamics({
      drift: [
        [0, -rate],
        [rate, 0],
      ],
      diffusion: 0.01,
    });
    const own = collect(
      events,
      autoFilter({ prior: gaussian({ mean: [1, 0], covariance: 0.1 }), start: 0, dynamics, sensors }),
    );
    return {
      state: [...own.at(-1).mean, rate],
      weight: Math.exp(own.reduce((sum, e) => sum + e.logLikelihood, -((rate - 1) ** 2) / 0.08)),
    };
  });
  const average = (value) => bank.reduce((sum, { state, weight }) => sum + weight * value(state), 0);
  expect(found.health.form).toBe('conditional');
  found.mean.forEach((mean, k) =>
    expect(Math.abs(mean - average((s) => s[k]) / average(() => 1))).toBeLessThan(
      0.03 * Math.sqrt(found.covariance[k][k]),
    ),
  );
});
