import * as flow from 'densityflow';
import { testScheduler } from 'densityflow/testing';
import { delay, pipe, tap } from 'rxjs';
import { describe, expect, it } from 'vitest';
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
      d: of('a', 1, { mean: [7] }),
    });
    expect(retired).toEqual(['a', 'b']);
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
