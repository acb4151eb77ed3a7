import * as flow from 'densityflow';
import { asapScheduler, filter, from, lastValueFrom, map, observeOn, repeat, tap } from 'rxjs';
import { describe, expect, it } from 'vitest';
import radar from '../../examples/radar.js';
import video from '../../examples/video.js';
import { marbles } from '../support/marbles.js';
import { collect, expectClose } from '../support/run.js';
import { line, ofKind, scan } from '../support/scenes.js';

const { trackTargets, smooth } = flow;
const track = (problem, events, ...more) => collect(events, (source) => source.pipe(trackTargets(problem), ...more));
const brief = (estimates) => estimates.map(({ t, kind, key, mean, existence }) => ({ t, kind, key, mean, existence }));
const steady = (count, valuesAt) => Array.from({ length: count }, (_, t) => scan(t, ...valuesAt(t)));

describe('one certain target', () => {
  const sensor = line().sensors.s.scan.sensor;
  const single = {
    prior: flow.gaussian({ mean: { x: 0, v: 1 }, covariance: [25, 1] }),
    dynamics: flow.constantVelocity({ diffusion: 0.1 }),
    sensors: { s: sensor },
  };
  const many = {
    ...single,
    targets: { initial: 1, births: 0, lifetime: Infinity },
    sensors: { s: flow.scanSensor({ sensor, detection: 1, clutter: 1e-12 }) },
  };
  const readings = [0, 0.5, 2, 2.25, 5, 6].map((t) => ({ t, sensor: 's', z: t + Math.sin(7 * t) }));
  const ticked = (events) => events.toSpliced(4, 0, { t: 3, tick: true });

  it.each(['update', 'predict', 'smoothed'])("has autoFilter's estimates of kind %s", (kind) => {
    const expected = ofKind(
      kind,
      collect(ticked(readings), (source) =>
        source.pipe(flow.autoFilter(single, { density: true }), smooth({ ticks: true })),
      ),
    );
    const found = ofKind(kind, track(many, ticked(readings.map(({ t, z }) => scan(t, z))), smooth({ ticks: true })));
    expect(found.map(({ t, key }) => [t, key])).toEqual(expected.map(({ t }) => [t, '1']));
    for (const name of ['mean', 'covariance'])
      expectClose(
        found.map((own) => own[name]),
        expected.map((own) => own[name]),
        1e-6,
      );
  });
});

it('a first detection exists with the odds of births against clutter, and a miss lowers them by 1 − Pd', () => {
  const [first, second] = collect([scan(0, 500), scan(0)], trackTargets(line(), { threshold: 0.01 }));
  const odds = (5 * 0.9) / 2;
  expect(first.existence).toBeCloseTo(odds / (1 + odds), 6);
  expect(second.existence).toBeCloseTo((0.1 * odds) / (1 + 0.1 * odds), 6);
});

describe('timing', () => {
  const problem = line({ falseAlarms: 0.01, detection: 0.99 });
  const values = {
    a: scan(0, 100),
    b: scan(1, 101, 700),
    c: scan(2, 700),
    d: scan(3, 700),
    e: scan(4, 700),
    t: { t: 0.5, tick: true },
  };
  const names = map(({ kind, key, t }) => `${kind} ${key} ${t}`);

  it('estimates come with their scans and ticks, and a track ends after its misses', () =>
    marbles(({ cold, expectObservable }) => {
      const out = cold('a-t-b----c-d-e---|', values).pipe(trackTargets(problem), names);
      expectObservable(out).toBe('a-t-(bc)-d-e-(fg)|', {
        a: 'update 1 0',
        t: 'predict 1 0.5',
        b: 'update 1 1',
        c: 'update 2 1',
        d: 'update 2 2',
        e: 'update 2 3',
        f: 'update 2 4',
        g: 'ended 1 4',
      });
    }));

  it('smoothed estimates follow at the lag, and the rest at the end', () =>
    marbles(({ cold, expectObservable }) => {
      const out = cold('a-b-c-d-|', values).pipe(
        trackTargets(problem),
        smooth({ lag: 1 }),
        filter(({ kind }) => kind === 'smoothed'),
        names,
      );
      expectObservable(out.pipe(filter((name) => name !== 'smoothed 1 1'))).toBe('--a-b-c-(d|)', {
        a: 'smoothed 1 0',
        b: 'smoothed 2 1',
        c: 'smoothed 2 2',
        d: 'smoothed 2 3',
      });
    }));
});

describe('a simulated scene', () => {
  const problem = line();
  const events = [...flow.simulate(problem, { seed: 2, duration: 40 })];
  const whole = track(problem, events, smooth());

  it('comes to the same after a late scan', () => {
    const found = track(problem, events.toSpliced(20, 1).toSpliced(23, 0, events[20]), smooth());
    const means = (estimates) =>
      estimates.map(({ t, mean }) => [t, ...mean]).sort((a, b) => a[0] - b[0] || a[1] - b[1]);
    expect(found.filter(({ late }) => late).length).toBeGreaterThan(0);
    expectClose(
      means(ofKind('update', found).filter(({ t }) => t > 24)),
      means(ofKind('update', whole).filter(({ t }) => t > 24)),
      1e-9,
    );
    expectClose(means(ofKind('smoothed', found)), means(ofKind('smoothed', whole)), 1e-9);
  });

  it.each([0, 15, 22])('goes on from a checkpoint, with the input from scan %i on', (first) => {
    let take;
    const before = collect(
      events.slice(0, 22),
      trackTargets(problem, { history: 4, checkpoints: { offer: (own) => (take = own) } }),
    );
    const after = collect(events.slice(first), trackTargets(problem, { checkpoints: { saved: take() } }));
    expect(brief([...before, ...after])).toEqual(brief(whole.filter(({ kind }) => kind !== 'smoothed')));
    expect(() => trackTargets(line({ noise: 2 }), { checkpoints: { saved: take() } })).toThrow(/different problem/);
  });

  it('is smoothed nearly as well within a lag', () => {
    const found = ofKind('smoothed', track(problem, events, smooth({ lag: 10 })));
    expect(found.length / ofKind('smoothed', whole).length).toBeCloseTo(1, 1);
  });

  it('is fitted from its detections alone', { tags: ['slow'] }, async () => {
    const { params, standardErrors } = await flow.fit(line, flow.simulate(problem, { seed: 5, duration: 200 }), {
      ranges: { detection: [0.3, 0.999], falseAlarms: [0.1, 50], noise: [0.1, 10] },
    });
    for (const [name, truth] of Object.entries({ detection: 0.9, falseAlarms: 2, noise: 1 })) {
      expect(Math.abs(params[name] - truth)).toBeLessThan(3 * standardErrors[name]);
      expect(standardErrors[name]).toBeLessThan(0.1 * truth);
    }
  });
});

it('the smoother joins a broken track, fills its gap and dates a birth back', () => {
  const events = steady(30, (t) => [...(t < 10 || t > 14 ? [100 + t] : []), ...(t >= 20 ? [600] : [])]);
  const all = track(line({ detection: 0.8, births: 0.002 }), events, smooth());
  const times = (kind, isFirst) =>
    ofKind(kind, all)
      .filter(({ mean }) => mean[0] < 300 === isFirst)
      .map(({ t }) => t);
  expect(times('update', true)).not.toContain(14);
  expect(times('smoothed', true)).toEqual(events.map(({ t }) => t));
  expect(times('update', false)[0]).toBeGreaterThan(20);
  expect(times('smoothed', false)[0]).toBe(20);
  expect(new Set(ofKind('smoothed', all).map(({ key }) => key)).size).toBe(2);
});

it('a sensor that cannot see a target does not count against it', () => {
  const base = line();
  const half = (region) =>
    flow.scanSensor({ sensor: base.sensors.s.scan.sensor, detection: 0.9, clutter: 1e-4, region: { z: region } });
  const events = steady(20, (t) => [100 + t]).flatMap((own) => [
    own,
    ...[1, 2, 3, 4].map((i) => ({ ...scan(own.t + i / 5), sensor: 'far' })),
  ]);
  const all = track({ ...base, sensors: { s: half([0, 500]), far: half([500, 1000]) } }, events, smooth());
  expect(ofKind('update', all).filter(({ key }) => key === '1')).toHaveLength(100);
  expect(ofKind('smoothed', all)).toHaveLength(100);
});

it('the radar example follows its simulated truth, and looking back lowers the error', () => {
  const problem = radar({});
  const events = [...flow.simulate(problem, { seed: 3, duration: 160 })];
  const all = track(problem, events, smooth());
  const [filtered, smoothed] = ['update', 'smoothed'].map((kind) => {
    const each = events.map(({ t, targets }) =>
      flow.gospa(
        ofKind(kind, all)
          .filter((own) => own.t === t)
          .map(({ state }) => [state.x, state.y]),
        targets.map(({ state }) => [state[0], state[2]]),
        { cutoff: 300 },
      ),
    );
    const total = (name) =>
      each.reduce((sum, own) => sum + own[name], 0) / events.flatMap(({ targets }) => targets).length;
    return { wrong: total('missed') + total('spurious'), error: Math.sqrt(total('localization')) };
  });
  // One detection at the middle of the range is 30 m off along it, and 55 m across.
  expect(filtered.error).toBeLessThan(Math.hypot(30, 55));
  expect(filtered.wrong).toBeLessThan(0.1);
  expect(smoothed.error).toBeLessThan(0.7 * filtered.error);
  expect(smoothed.wrong).toBeLessThan(0.5 * filtered.wrong);
  expect(all.filter(({ health }) => health?.warning)).toEqual([]);
});

it('the video example keeps a key through an occlusion, and believes high scores sooner', () => {
  const box = (t, top, score) => ({ left: 50 + 60 * t, top, width: 40, height: 100, score });
  const events = Array.from({ length: 40 }, (_, k) => ({
    t: k / 10,
    sensor: 'camera',
    detections: k >= 15 && k < 23 ? [] : [box(k / 10, 50, 0.98), box(k / 10, 300, 0.4)],
  }));
  const problem = video({});
  const found = ofKind('update', track(problem, events));
  const upper = found.filter(({ state }) => state.y < 200);
  expect([...new Set(upper.map(({ key }) => key))]).toEqual(['1']);
  expect(upper[0].t).toBeLessThan(found.find(({ state }) => state.y > 200)?.t ?? Infinity);
  expectClose(problem.boxOf(upper.at(-1).mean), [284, 50, 40, 100], 1);
});

it.each([
  ['clutter given as a count', { falseAlarms: 2000 }, /It is a density/],
  ['too little noise', { noise: 0.4 }, /too sure/],
  ['a lifetime in the wrong unit', { lifetime: 0.05 }, /must be in seconds/],
  [
    'far too little clutter and too few births',
    { falseAlarms: 1e-6, births: 1e-3, initial: 0.1 },
    /Far more tracks begin/,
  ],
])('%s is warned of', (_, wrong, warning) => {
  const warnings = [];
  collect(
    flow.simulate(line(), { duration: 60 }),
    trackTargets(line(wrong), { onWarning: (own) => warnings.push(own) }),
    tap(({ health }) => health?.warning && warnings.push(health.warning)),
  );
  expect(warnings.join()).toMatch(warning);
});

it('bad scans are rejected, and bad uses are refused by name', async () => {
  const reasons = track(line(), [
    { t: 0, sensor: 's' },
    scan(1, NaN),
    { ...scan(2), sensor: 'x' },
    scan(3, ...Array(1001).fill(1)),
  ]).map(({ reason }) => reason);
  expect(reasons).toEqual(
    [/must be a list/, /detection 1/, /no sensor "x"/, /maxDetections/].map((text) => expect.stringMatching(text)),
  );
  expect(() => flow.autoFilter(line())).toThrow(/trackTargets/);
  expect(() => trackTargets({ ...line(), targets: undefined })).toThrow(/needs a problem with targets/);
  expect(() => collect([scan(0, 1, 50, 100)], trackTargets(line(), { maxTargets: 2 }))).toThrow(/over maxTargets/);
  await expect(
    lastValueFrom(from([scan(0, 1)]).pipe(trackTargets(line()), observeOn(asapScheduler), smooth())),
  ).rejects.toThrow(/straight after/);
});

it('targets that share a place for a while are both smoothed', () => {
  const events = steady(30, (t) => [100 + Math.max(0, t - 3) / 2, 100 - Math.max(0, t - 3) / 2]);
  expect(ofKind('smoothed', track(line(), events, smooth()))).toHaveLength(60);
});

it.each([0, 1])('with a lag of %i, a track that is slow to begin is smoothed, and through a miss', (lag) => {
  const all = track(
    line({ initial: 0.01, births: 1e-4 }),
    steady(20, (t) => (t === 12 ? [] : [100 + t])),
    smooth({ lag }),
  );
  expect(ofKind('smoothed', all).map(({ t }) => t)).toEqual(
    expect.arrayContaining(ofKind('update', all).map(({ t }) => t)),
  );
  expect(ofKind('update', all).length).toBeGreaterThan(14);
});

it('detections that each have a time of their own are warned of', () => {
  const events = steady(20, () => [100, 300, 500, 700]).flatMap(({ t, detections }) =>
    detections.map(({ z }, i) => scan(t + i * 1e-6, z)),
  );
  const warnings = [];
  const all = collect(events, trackTargets(line(), { onWarning: (own) => warnings.push(own) }));
  expect([...warnings, ...all.map(({ health }) => health?.warning)].join()).toMatch(/the same time/);
});

it('a tracker that is subscribed to again is smoothed again', () => {
  const all = track(
    line(),
    steady(10, (t) => [100 + t]),
    repeat(2),
    smooth(),
  );
  expect(ofKind('smoothed', all)).toHaveLength(20);
});
