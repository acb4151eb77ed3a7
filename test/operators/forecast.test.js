import { autoFilter, forecast } from 'densityflow';
import { testScheduler } from 'densityflow/testing';
import { expect, it } from 'vitest';
import { walk } from '../support/models.js';
import { collect } from '../support/run.js';

const at = (t) => ({ t, sensor: 's', z: 2 });

it('predicts past the last measurement when the stream ends', () =>
  testScheduler({ tolerance: 1e-12 }).run(({ cold, expectObservable }) =>
    expectObservable(cold('a--|', { a: at(0) }).pipe(forecast({ seconds: 3, every: 2 }), autoFilter(walk()))).toBe(
      'u--(pq|)',
      {
        u: { kind: 'update' },
        p: { kind: 'predict', t: 2, mean: [1], covariance: [[2.5]] },
        q: { kind: 'predict', t: 3, covariance: [[3.5]] },
      },
    ),
  ));

it.each([
  [
    [0, 2, 4, 9, 11],
    [13, 15, 17],
  ],
  [
    [0, 2, 4, 1e9, 6],
    [8, 10, 12],
  ],
  [[], []],
])('after %j keeps to the usual spacing', (times, expected) =>
  expect(collect(times.map(at), forecast({ seconds: 6 })).flatMap(({ t, tick }) => (tick ? t : []))).toEqual(expected),
);
