import * as flow from 'densityflow';
import { assertClose, testScheduler } from 'densityflow/testing';
import fc from 'fast-check';
import { concatMap, delay, identity, lastValueFrom, map, of, pipe, tap, toArray } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { marbles } from './support/marbles.js';
import { walk } from './support/models.js';
import { collect, readings } from './support/run.js';

const { pointMassFilter, predictEvery, reorder, replay } = flow;
const at = (t, z = 0) => ({ t, sensor: 's', z });
const label = map((e) =>
  [e.kind, e.t, ...['late', 'corrected', 'lost', 'recovered'].filter((mark) => e[mark])].join(' '),
);
const numbers = ({ t, mean, covariance, logLikelihood }) => ({ t, mean, covariance, logLikelihood });

describe('reorder', () => {
  const values = { a: at(0.001), b: at(0.002), c: at(0.002, 1), z: at(1), x: { t: NaN, sensor: 's' } };

  it.each([
    ['sorts what comes in time, also when the source goes quiet', 'b-a-------', '-----(ab)-'],
    ['holds each event no longer than it says', 'a--b------', '-----a--b-'],
    ['releases early once event time has passed', 'baz-------', '--(ab)-z--'],
    ['releases all on completion, equal times in order of arrival', 'cba|', '---(acb|)'],
    ['releases all before an error', 'ba#', '--(ab#)'],
    ['passes on what is too late, and what is malformed', 'z-x---a', '--x--z-----a'],
  ])('%s', (_, input, output) => {
    marbles(({ cold, expectObservable }) =>
      expectObservable(cold(input, values).pipe(reorder({ seconds: 0.005 }))).toBe(output, values),
    );
  });

  it('is bounded, is separate for each subscriber, and stops with it', () => {
    marbles(({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('ba', values);
      const result = source.pipe(reorder({ seconds: 0.005, limit: 1 }));
      expectObservable(result).toBe('-a---b', values);
      expectObservable(result, '^--!').toBe('-a', values);
      expectSubscriptions(source.subscriptions).toBe(['^', '^--!']);
    });
  });
});

it('replay keeps the gaps of a recording, at any speed', () => {
  const values = { a: at(100), b: at(100.004), c: at(100.01) };
  marbles(({ cold, expectObservable }) => {
    expectObservable(cold('(abc|)', values).pipe(replay())).toBe('a---b-----(c|)', values);
    expectObservable(cold('a--bc|', values).pipe(replay({ speed: 2 }))).toBe('a--b-(c|)', values);
    expectObservable(cold('(abc|)', values).pipe(replay()), '^-----!').toBe('a---b', values);
  });
});

describe('a late measurement', () => {
  it('is put in its place, and what follows is corrected', () => {
    testScheduler().run(({ cold, expectObservable }) => {
      const estimates = cold('a-c-b-----|', { a: at(0, 1), b: at(1, 2), c: at(2, 3) }).pipe(pointMassFilter(walk()));
      expectObservable(estimates).toBe('a-c-(bd)--|', {
        a: { t: 0, mean: [0.5] },
        c: { t: 2, mean: [16 / 7], corrected: undefined },
        b: { t: 1, mean: [1.4], late: true },
        d: { t: 2, mean: [31 / 13], corrected: true },
      });
    });
  });

  it('is rejected if it is older than the history', () => {
    const estimates = collect([at(1), at(2), at(3), at(4), at(1.5), at(2.5)], pointMassFilter(walk(), { history: 2 }));
    expect(estimates[4].reason).toMatch(/from t = 1.5, before the history/);
    expect(collect(estimates.slice(5), label)).toEqual(['update 2.5 late', 'update 3 corrected', 'update 4 corrected']);
  });

  it('corrects nothing if it is itself rejected', () => {
    expect(collect([at(2), at(1, 1e6), at(3)], pointMassFilter(walk()), label)).toEqual([
      'update 2',
      'rejected 1 late',
      'update 3',
    ]);
  });

  const driven = {
    ...walk(),
    inputs: { push: { speed: 0 } },
    dynamics: flow.linearDynamics({ drift: [[0]], offset: [0], diffusion: 1 }),
  };
  const jumping = {
    ...driven,
    dynamics: [
      driven.dynamics,
      flow.linearMap({ on: 'push', offset: ({ speed }) => [speed], noise: flow.gaussian({ covariance: 0.1 }) }),
    ],
  };
  const events = [
    at(1, 1),
    { t: 2, sensor: 'push', speed: 9 },
    at(2, 10),
    at(3, 1e5),
    at(4, 11),
    { t: 4.5, sensor: 'push', speed: -3 },
    at(5, 8),
  ];

  it.each([
    [pointMassFilter, {}],
    [flow.particleFilter, { samples: { count: 100 } }],
  ])('in any order of delivery, %o ends bit for bit the same', (pipeline, options) => {
    const final = (order) => numbers(collect([...order, { t: 6, tick: true }], pipeline(jumping, options)).at(-1));
    const expected = final(events);
    fc.assert(
      fc.property(
        fc.shuffledSubarray(events, { minLength: events.length }),
        (order) => void expect(final(order)).toEqual(expected),
      ),
      { seed: 3, numRuns: 30 },
    );
  });
});

describe('timestamps', () => {
  const run = (times, ...more) =>
    collect(
      times.map((t) => at(t)),
      ...more,
      pointMassFilter({ ...walk(), start: undefined }),
      label,
    );

  it('equal ones are applied in turn, with no time between', () => {
    assertClose(collect([at(0, 3), at(0, 3)], pointMassFilter(walk()))[1], {
      mean: [2],
      covariance: [[1 / 3]],
      late: undefined,
    });
  });

  it('epoch-sized ones give the same result, and ticks on the round times', () => {
    const filtered = (epoch) =>
      collect(
        readings([1, 2], epoch),
        predictEvery({ seconds: 0.25 }),
        pointMassFilter({ ...walk(), start: undefined }),
      );
    expect(filtered(1.8e9).map((e) => ({ ...numbers(e), t: e.t - 1.8e9 }))).toEqual(filtered(0).map(numbers));
  });

  it('one from the far future makes nothing late, and no ticks', () => {
    const guarded = pipe(reorder({ seconds: 0.1 }), predictEvery({ seconds: 1.5 }));
    expect(run([1, 2, 1e12, 3, 4], guarded).toSorted()).toEqual([
      'predict 1.5',
      'rejected 1000000000000',
      'update 1',
      'update 2',
      'update 3',
      'update 4',
    ]);
    expect(run([1, 2, 1e300])).toEqual(['update 1', 'update 2', 'rejected 1e+300']);
  });

  it('a jump of the clock, either way, is believed once the next event bears it out', () => {
    marbles(({ cold, expectObservable }) => {
      const values = { a: at(5), b: at(100), c: at(101) };
      expectObservable(cold('a-b-c---', values).pipe(flow.watchClock({ maxGap: 10 }))).toBe('a---(bc)', values);
    });
    expect(run([1, 2, 9000, 9001])).toEqual(['update 1', 'update 2', 'update 9000', 'update 9001']);
    expect(run([1.8e9, 1, 2], reorder({ seconds: 1 }))).toEqual(['update 1800000000', 'update 1', 'update 2']);
  });

  it('a small jump back is reported as lost, and recover follows it', () => {
    const events = [100, 1, 2, 3].map((t) => at(t));
    const filter = (recover) => pointMassFilter(walk(), { history: 0, lostAfter: 2, recover });
    expect(collect(events, filter(false), label)).toEqual([
      'update 100',
      'rejected 1',
      'rejected 2 lost',
      'rejected 3 lost',
    ]);
    expect(collect(events, filter(true), label).at(-1)).toBe('update 3');
  });

  it('a real gap gets a bounded number of ticks', () => {
    expect(collect([at(0), at(3000)], predictEvery({ seconds: 1e-6 }))).toHaveLength(100_002);
  });
});

describe('overload', () => {
  const { prior } = walk();
  const values = { a: at(1), b: at(2), c: at(3), d: at(4), k: { t: 1.5, tick: true } };
  const slow = (queue) =>
    pipe(flow.bayesFilter({ prior, predict: delay(10), update: identity, queue }), flow.estimate());

  it('sheds ticks first, then measurements by the policy, and counts both', () => {
    testScheduler().run(({ cold, expectObservable }) => {
      const [rejected, dropped] = [
        { kind: 'rejected', reason: 'the filter is overloaded, and its queue of 2 is full' },
        { ticks: 1, events: 1 },
      ];
      const source = cold('akbcd|', values);
      expectObservable(source.pipe(slow({ limit: 2 }))).toBe('----r-----a 9ms b 9ms (c|)', {
        r: { ...rejected, t: 2 },
        a: { t: 1, dropped },
        b: { t: 3 },
        c: { t: 4, dropped },
      });
      expectObservable(source.pipe(slow({ limit: 2, drop: 'newest' }))).toBe('----r-----a 9ms b 9ms (c|)', {
        r: { ...rejected, t: 4 },
        a: { t: 1 },
        b: { t: 2 },
        c: { t: 3 },
      });
    });
  });

  it('pull takes each item only when the filter and the consumer are ready', async () => {
    const log = [];
    function* source() {
      for (const t of [1, 2, 3]) yield (log.push(`read ${t}`), at(t));
    }
    const ready = () => new Promise((resolve) => setTimeout(resolve, 20)).then(() => log.push('ready'));
    const filter = flow.bayesFilter({
      prior,
      update: concatMap((step) => of(step).pipe(delay(1))),
      queue: { limit: 1 },
    });
    await lastValueFrom(
      flow.pull(source(), { ready }).pipe(
        map((event) => ({ ...event })),
        filter,
        tap(({ to }) => log.push(`done ${to}`)),
        toArray(),
      ),
    );
    expect(log.filter((entry) => entry !== 'ready')).toEqual([
      'read 1',
      'done 1',
      'read 2',
      'done 2',
      'read 3',
      'done 3',
    ]);
    expect(log.filter((entry) => !entry.startsWith('done'))).toEqual([
      'read 1',
      'ready',
      'read 2',
      'ready',
      'read 3',
      'ready',
    ]);
  });
});

it('the testing entry point says where values differ', () => {
  expect(() => assertClose({ mean: [1, 2.1] }, { mean: [1, 2] })).toThrow(
    /actual.mean\[1\] is 2.1, but 2 was expected/,
  );
  expect(() => assertClose([1, 2], [1])).toThrow(/was expected/);
  expect(() =>
    testScheduler().run(({ cold, expectObservable }) => expectObservable(cold('9999ms a')).toBe('10s a')),
  ).toThrow(/frame is 9999/);
});
