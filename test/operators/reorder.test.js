import * as flow from 'densityflow';
import { describe, it } from 'vitest';
import { marbles } from '../support/marbles.js';

const { reorder } = flow;
const at = (t, z = 0) => ({ t, sensor: 's', z });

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
