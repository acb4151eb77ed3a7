import * as flow from 'densityflow';
import { firstValueFrom, identity, map, takeUntil, timer, toArray } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { walk } from '../support/models.js';
import { collect, expectClose, readings } from '../support/run.js';

const { autoFilter, gaussian } = flow;
const lastWords = (estimates) =>
  [...new Map(estimates.map((e) => [e.t, [e.t, e.kind, e.mean]])).values()].sort(([a], [b]) => a - b);
const permutations = (items) =>
  items.length < 2
    ? [items]
    : items.flatMap((item, i) => permutations(items.toSpliced(i, 1)).map((rest) => [item, ...rest]));

it.each([
  ['under a gate', [0, 4.5, 7, 2], { gate: 1e-3 }],
  ['around a step', [0, 0.1, 100, 100.4, 99.7], {}],
  ['around a step that is taken back', [0, 100, 100.4, 99.7, 0.2, 0.1], {}],
])('every order gives the same last word %s', (_, values, options) => {
  const run = (events) => lastWords(collect(events, autoFilter(walk(), options)));
  const events = readings(values);
  for (const order of permutations(events)) expect(run(order)).toEqual(run(events));
});

describe('a stuck value is not borne out', () => {
  const stuck = readings([0, 0.2, -9999, -9999, -9999, -9999]);
  const kinds = (events, problem) =>
    collect(events, autoFilter(problem))
      .map(({ kind }) => kind[0])
      .join('');

  it('by a counter', () =>
    expect(
      kinds(
        stuck.map((event, count) => ({ ...event, count })),
        walk(),
      ),
    ).toBe('uurrrr'));

  it('by a live field beside it', () => {
    const s = flow.linearSensor({ fields: ['z', 'w'], matrix: [[1], [1]], noise: gaussian({ covariance: [1, 1] }) });
    expect(
      kinds(
        stuck.map((event, i) => ({ ...event, w: i / 10 })),
        { ...walk(), sensors: { s } },
      ),
    ).toBe('uurrrr');
  });
});

describe('the history', () => {
  const fast = Array.from({ length: 1000 }, (_, i) => ({ t: i / 100, sensor: 's', z: 0 }));
  const lateBy = (seconds, options) =>
    collect([...fast, { t: 9.995 - seconds, sensor: 's', z: 1 }], autoFilter(walk(), options))[1000];

  it('holds five seconds', () => expect(lateBy(4)).toMatchObject({ kind: 'update', late: true }));
  it('names the option that would hold more', () => expect(lateBy(7).reason).toMatch(/historySeconds .* to 7 or more/));
  it('holds more when asked', () => expect(lateBy(7, { historySeconds: 8 }).kind).toBe('update'));
  it('is a count alone if a count is given', () => expect(lateBy(1, { history: 32 }).kind).toBe('rejected'));
});

it.each([
  ['copied', (event) => ({ ...event })],
  ['cloned', (event) => structuredClone(event)],
  ['sent as JSON', (event) => JSON.parse(JSON.stringify(event))],
])('what watchClock found survives when events are %s', (_, copy) => {
  const events = [100, 101, 102, 1, 2, 3, 1e6].map((t) => ({ t, sensor: 's', z: 0 }));
  const run = (maxGap, between) =>
    collect(events, flow.watchClock({ maxGap }), between, autoFilter(walk())).map((e) => [e.t, e.kind, e.mean]);
  for (const maxGap of [5, Infinity]) expect(run(maxGap, map(copy))).toEqual(run(maxGap, identity));
});

describe('a long gap', () => {
  const stepping = (matrix) => ({
    ...walk(),
    dynamics: flow.linearMap({ every: 1, matrix, noise: gaussian({ covariance: 0.5 }) }),
  });
  const across = (seconds) => [0, seconds].map((t) => ({ t, sensor: 's', z: 0 }));

  it('costs as many steps as it has ticks, and they are right', () => {
    let steps = 0;
    const found = collect(across(400), flow.predictEvery({ seconds: 1 }), autoFilter(stepping(() => (steps++, [[1]]))));
    expect(steps).toBeLessThan(7 * 400);
    expectClose(
      found.slice(1, -1).map(({ t, covariance }) => covariance[0][0] - 0.5 * t),
      Array(399).fill(0.5),
      1e-9,
    );
  });

  it('gives samples fresh noise for each part', () => {
    const found = collect(
      across(40),
      flow.predictEvery({ seconds: 1 }),
      flow.particleFilter(stepping([[1]]), { samples: { count: 2000 } }),
    );
    expect(found.at(-2).covariance[0][0] / 20).toBeCloseTo(1, 0.7);
  });

  it('of a billion steps is predicted across', () => {
    const [{ covariance }] = collect([{ t: 1e9, tick: true }], autoFilter(stepping([[1]])));
    expectClose(covariance, 1 + 0.5e9, 1e-5);
  });

  it('lets timers run while its ticks are made', async () => {
    const estimates = flow
      .pull(across(1e5))
      .pipe(flow.predictEvery({ seconds: 1 }), autoFilter(walk()), takeUntil(timer(0)), toArray());
    expect((await firstValueFrom(estimates)).length).toBeLessThan(1e5);
  });
});

it('an empty value is a gap: predicted, and smoothed across', () => {
  const found = collect(readings([1, null, 3]), autoFilter(walk(), { density: true }), flow.smooth());
  expect(found.map(({ kind }) => kind)).toEqual(['update', 'predict', 'update', 'smoothed', 'smoothed', 'smoothed']);
  expectClose(found[4].mean, (found[3].mean[0] + found[5].mean[0]) / 2, 1e-12);
  expectClose(found[2].mean, collect(readings([1, 2, 3]).toSpliced(1, 1), autoFilter(walk()))[1].mean, 1e-12);
  expect(collect([{ t: 0, sensor: 's', y: 1 }], autoFilter(walk()))[0].reason).toMatch(/"z" is missing/);
});

describe('bounds', () => {
  const draining = {
    prior: gaussian({ mean: { level: 0.8, bias: 0 }, covariance: [0.01, 0.01] }),
    start: 0,
    dynamics: flow.linearMap({ every: 1, offset: [-0.03, 0], noise: gaussian({ covariance: [0, 1e-6] }) }),
    sensors: {
      s: flow.sensor({
        fields: ['z'],
        measure: (s, { t }) => s[0] + s[1] * (t % 2),
        noise: gaussian({ covariance: 4e-4 }),
      }),
    },
  };
  const bounded = { ...draining, bounds: { level: [0, 1] } };
  const events = readings(
    Array.from({ length: 21 }, (_, i) => 0.6 - 0.03 * i),
    1,
  );
  const [free, found] = [draining, bounded].map((problem) => collect(events, autoFilter(problem)));

  it('change nothing while the posterior is far from them, but for the share of the prior that they cut off', () => {
    for (let i = 0; i < 15; i++)
      expectClose([found[i].mean, found[i].covariance], [free[i].mean, free[i].covariance], 1e-12);
    expect(found[0].logLikelihood - free[0].logLikelihood).toBeCloseTo(-Math.log(1 - 0.0107), 1.5);
  });

  it('hold once it reaches them', () => {
    expect(found.at(-1).health.form).toBe('grid');
    expect(found.at(-1).mean[0]).toBeGreaterThan(0.002);
  });
});
