import { assertClose, testScheduler } from 'densityflow/testing';
import { expect, it } from 'vitest';

it('the testing entry point says where values differ', () => {
  expect(() => assertClose({ mean: [1, 2.1] }, { mean: [1, 2] })).toThrow(
    /actual.mean\[1\] is 2.1, but 2 was expected/,
  );
  expect(() => assertClose([1, 2], [1])).toThrow(/was expected/);
  expect(() =>
    testScheduler().run(({ cold, expectObservable }) => expectObservable(cold('9999ms a')).toBe('10s a')),
  ).toThrow(/frame is 9999/);
});
