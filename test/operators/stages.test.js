import * as flow from 'densityflow';
import { delay, map } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { marbles } from '../support/marbles.js';
import { predicted, walk } from '../support/models.js';
import { collect } from '../support/run.js';

const { prior, dynamics, sensors } = walk();
const step = { ...predicted(prior), to: 1, event: { t: 1, sensor: 's', z: 2 } };
const rounded = (value) => Math.round(100 * value) / 100 + 0;
const moments = map(({ density }) => [density.mean()[0], density.covariance()[0][0]].map(rounded));

// Each stage acts on N(0, 1) over one second, with the reading 2.
describe.each([
  ['diffuse', [flow.diffuse(3), moments], [0, 4]],
  ['pmpConvolve', [flow.pmpConvolve(dynamics), moments], [0, 2]],
  ['regrid', [flow.regrid({ points: 24 }), map(({ density }) => density.lattice.shape)], [24]],
  ['likelihood', [flow.likelihood(sensors), moments], [1, 0.5]],
  [
    'normalize',
    [flow.likelihood(sensors), flow.normalize(), map((s) => rounded(s.logLikelihood))],
    rounded(-1 - Math.log(4 * Math.PI) / 2),
  ],
  ['estimate', [flow.estimate(), map(({ kind, t, mean }) => [kind, t, rounded(mean[0])])], ['update', 1, 0]],
])('%s', (_, operators, x) => {
  it.each([
    ['emits in the same frame and completes', '-a--a-|', '-x--x-|'],
    ['passes an error on', '-a-#', '-x-#'],
  ])('%s', (_, input, output) => {
    marbles(({ cold, expectObservable }) =>
      expectObservable(cold(input, { a: step }).pipe(...operators)).toBe(output, { x }),
    );
  });

  it('serves two subscribers, and lets go of the source with each', () => {
    marbles(({ cold, expectObservable, expectSubscriptions }) => {
      const source = cold('-a--a-|', { a: step });
      const result = source.pipe(...operators);
      expectObservable(result, '^--!').toBe('-x-', { x });
      expectObservable(result, '--^').toBe('---x--x-|', { x });
      expectSubscriptions(source.subscriptions).toBe(['^--!', '--^-----!']);
    });
  });

  it('works behind an asynchronous stage', () => {
    marbles(({ cold, expectObservable }) =>
      expectObservable(cold('-a---|', { a: step }).pipe(delay(2), ...operators)).toBe('---x-|', { x }),
    );
  });
});

it('a rejected step passes every stage untouched', () => {
  const rejected = { ...step, rejection: 'why' };
  expect(collect([rejected], flow.diffuse(1), flow.regrid(), flow.likelihood(sensors), flow.normalize())[0]).toBe(
    rejected,
  );
});

it("normalize counts the weight of a user's own stage", () => {
  const quarter = map((given) => ({ ...given, density: given.density.weighted(() => 0.25) }));
  const [{ density, logLikelihood }] = collect([step], quarter, flow.normalize());
  expect(logLikelihood).toBeCloseTo(Math.log(0.25), 12);
  expect(density.total()).toBeCloseTo(1, 12);
});
