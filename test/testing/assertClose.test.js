import { assertClose, testScheduler } from 'densityflow/testing';
import { expect, it } from 'vitest';

it('the testing entry point says where values differ', () => {
  expect(() => assertClose({ mean: [1, 2.1] }, { mean: [1, 2] })).toThrow(
    /actual.mean\[1\] is 2.1, but 2 was expected/,
  );
  expect(() => assertClose([1, 2], [1])).toThrow(/was expected/);
  expect(() =>
    testScheduler().run(({ cold, expectObservable }) => expectObservable(cold('9999ms a')).toBe('10s a')),
  ).toThrow(/at frame 9999, but "a" at frame 10000/);
});

it('a relative tolerance tells small variances apart', () => {
  expect(() => assertClose([1e-3], [1e-6], { relative: 0.01 })).toThrow(/relative tolerance 0.01/);
  expect(() => assertClose([1.005e-6], [1e-6], { relative: 0.01 })).not.toThrow();
});

it.each([
  [
    '--a|',
    { kind: 'update', mean: [1] },
    'There came "update" at frame 1, but "update" at frame 2 was expected.\nexpected: --u|\nactual:   -u-|',
  ],
  [
    '-a-|',
    { kind: 'update', mean: [2] },
    'In "update" at frame 1, value.mean[0] is 1, but 2 was expected (tolerance 0.001).\nexpected: -u-|\nactual:   -u-|',
  ],
  [
    '-a 1s a|',
    { kind: 'update' },
    'There came the end at frame 3, but "update" at frame 1002 was expected.\nexpected: -u 1000ms u|\nactual:   -u-|',
  ],
  [
    '-a',
    { kind: 'update' },
    'There came the end at frame 3, but nothing more was expected.\nexpected: -u\nactual:   -u-|',
  ],
])('a failed expectation of %s shows both diagrams and the first difference', (diagram, a, message) => {
  const run = () =>
    testScheduler().run(({ cold, expectObservable }) =>
      expectObservable(cold('-a-|', { a: { kind: 'update', mean: [1] } })).toBe(diagram, { a }),
    );
  expect(run).toThrow(message);
});
