import * as flow from 'densityflow';
import { testScheduler } from 'densityflow/testing';
import { delay, pipe, tap } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { collect } from '../support/run.js';
import { walk } from '../support/models.js';
const at = (key, t, z = 0) => ({ key, t, sensor: 's', z });
const track = (first) =>
  flow.pointMassFilter({ ...walk(flow.gaussian({ mean: first.z, covariance: 1 }), undefined, 0), start: undefined });
/** The estimate of a track that has had `count` measurements. */
const of = (key, count, more) => ({ key, covariance: [[1 / (count + 1)]], ...more });

describe('perKey', () => {
  const values = {
    a: at('a', 0, 100),
    b: at('b', 1, -50),
    c: at('a', 2, 100),
    d: at('a', 20, 7),
    k: { t: 3, tick: true },
    n: at(undefined, 1),
  };
  const check = (input, operator, output, expected) =>
    testScheduler().run(({ cold, expectObservable }) =>
      expectObservable(cold(input, values).pipe(operator)).toBe(output, expected),
    );

  it('gives each key its own filter, with a prior from its first event, and every track the ticks', () => {
    const expected = {
      a: of('a', 1, { mean: [100] }),
      b: of('b', 1, { mean: [-50] }),
      c: of('a', 2),
      x: of('a', 2, { kind: 'predict' }),
      y: of('b', 1),
    };
    check('abck---|', flow.perKey(track), 'abc(xy)|', expected);
  });

  it('retires idle tracks, so that their keys start afresh', () => {
    const retired = [];
    check('abd|', flow.perKey(track, { maxIdle: 10, onRetire: (key) => retired.push(key) }), 'abd|', {
      a: {},
      b: {},
      d: of('a', 1, { mean: [7], restarted: true }),
    });
    expect(retired).toEqual(['a']);
  });

  it('rejects events beyond the limit of tracks, and those without a key', () => {
    const expected = {
      a: of('a', 1),
      b: { key: 'b', reason: 'the limit of 1 live tracks is reached' },
      n: { reason: '"key" is missing' },
      c: of('a', 2),
    };
    check('abnc|', flow.perKey(track, { maxTracks: 1 }), 'abnc|', expected);
  });

  it('confines a failure to its track', () => {
    const failing = (first) =>
      pipe(
        track(first),
        tap(({ t }) => {
          if (t === 0) throw new Error('boom');
        }),
      );
    check('abc|', flow.perKey(failing), 'abc|', {
      a: { key: 'a', reason: 'the track failed and starts afresh: boom' },
      b: of('b', 1),
      c: of('a', 1),
    });
  });

  it('waits for asynchronous tracks before it ends or fails', () => {
    const slow = flow.perKey((first) => pipe(track(first), delay(3)));
    check('ab|', slow, '---a(b|)', { a: of('a', 1), b: of('b', 1) });
    check('a#', slow, '---(a#)', { a: of('a', 1) });
  });
});

describe("a fleet's clock", () => {
  const still = () => flow.autoFilter({ ...walk(undefined, undefined, 0), start: undefined });
  const run = (events, settings, before = pipe()) => collect(events, pipe(before, flow.perKey(still, settings)));
  const counts = (estimates, key) =>
    estimates
      .filter((own) => own.key === key && own.kind !== 'predict')
      .map((own) => own.covariance && Math.round(1 / own.covariance[0][0]) - 1);

  it.each([90_000, 2000, -90_000])('is not moved by one key that is %d s off', (offset) => {
    const events = [at('a', 0), at('a', 1), at('b', offset), at('b', offset + 1), at('b', offset + 2), at('a', 3)];
    for (const before of [pipe(), flow.reorder({ seconds: 0.5 }), flow.predictEvery({ seconds: 500 })]) {
      const estimates = run(events, { maxIdle: 60 }, before);
      expect([counts(estimates, 'a'), counts(estimates, 'b')]).toEqual([
        [1, 2, 3],
        [1, 2, 3],
      ]);
    }
  });

  it('ends idle tracks as keys come and go, and no other, beside a wrong clock', () => {
    const retired = [];
    const events = Array.from(
      { length: 900 },
      (_, t) => [at(`guest ${Math.floor(t / 30)}`, t), at('steady', t), at('wrong', t + 1e6)][t % 3],
    );
    const estimates = run(events, { maxIdle: 20, maxTracks: 12, onRetire: (key) => retired.push(key) });
    expect(retired.slice(0, 20)).toEqual(Array.from({ length: 20 }, (_, i) => `guest ${i}`));
    expect(estimates.filter(({ kind, restarted }) => kind !== 'update' || restarted)).toEqual([]);
    expect([counts(estimates, 'steady').at(-1), counts(estimates, 'wrong').at(-1)]).toEqual([300, 300]);
  });

  it('rejects one absurd time of a key, and follows a pause of all', () => {
    const events = [at('a', 0), at('b', 1), at('a', 1e9), at('b', 2), at('a', 3), at('a', 9000), at('b', 9001)];
    const estimates = run(events, { maxIdle: Infinity });
    expect([counts(estimates, 'a'), counts(estimates, 'b')]).toEqual([
      [1, undefined, 2, 3],
      [1, 2, 3],
    ]);
  });

  it('goes on by ticks while every key is silent', () => {
    const retired = [];
    run([at('a', 0), at('b', 1), { t: 5, tick: true }, { t: 30, tick: true }], {
      maxIdle: 10,
      onRetire: (key) => retired.push(key),
    });
    expect(retired).toEqual(['a', 'b']);
  });
});
