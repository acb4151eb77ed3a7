import * as flow from 'densityflow';
import { it } from 'vitest';
import { marbles } from '../support/marbles.js';

const { replay } = flow;
const at = (t, z = 0) => ({ t, sensor: 's', z });

it('replay keeps the gaps of a recording, at any speed', () => {
  const values = { a: at(100), b: at(100.004), c: at(100.01) };
  marbles(({ cold, expectObservable }) => {
    expectObservable(cold('(abc|)', values).pipe(replay())).toBe('a---b-----(c|)', values);
    expectObservable(cold('a--bc|', values).pipe(replay({ speed: 2 }))).toBe('a--b-(c|)', values);
    expectObservable(cold('(abc|)', values).pipe(replay()), '^-----!').toBe('a---b', values);
  });
});
