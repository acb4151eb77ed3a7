import * as flow from 'densityflow';
import { assertClose } from 'densityflow/testing';
import { map, pipe } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { marbles } from '../support/marbles.js';
import { walk } from '../support/models.js';
import { collect, readings } from '../support/run.js';

const { pointMassFilter, predictEvery, reorder } = flow;
const at = (t, z = 0) => ({ t, sensor: 's', z });
const label = map((e) =>
  [e.kind, e.t, ...['late', 'corrected', 'lost', 'recovered'].filter((mark) => e[mark])].join(' '),
);
const numbers = ({ t, mean, covariance, logLikelihood }) => ({ t, mean, covariance, logLikelihood });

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
