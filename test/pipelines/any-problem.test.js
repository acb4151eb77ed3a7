// The problem is drawn as well as the data. PROPERTY_SCALE=30 runs so many times as long, and PROPERTY_SEED draws others.
import * as flow from 'densityflow';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { problemOf, recipes } from '../support/any-problem.js';
import { collect } from '../support/run.js';

const scale = Number(process.env.PROPERTY_SCALE ?? 1);
const seed = Number(process.env.PROPERTY_SEED ?? 1);
const settings = { tags: ['slow'], timeout: scale * 200_000 };
const STEPS = 7;

const run = (problem, events, options) =>
  collect(events, flow.autoFilter(problem, { samples: { count: 1500 }, ...options }));
const lastWords = (estimates) =>
  [
    ...new Map(
      estimates.map(({ t, kind, mean, covariance, logLikelihood }) => [
        t,
        { t, kind, mean, covariance, logLikelihood },
      ]),
    ).values(),
  ].sort((a, b) => a.t - b.t);

/** Data as the model makes it, or with a glitch, a stuck value, a step or a gap. */
const upsets = fc.record({
  kind: fc.constantFrom('none', 'glitch', 'stuck', 'step', 'gap'),
  at: fc.integer({ min: 1, max: 4 }),
});
function eventsOf(problem, recipe, { kind, at }) {
  const upset = {
    none: (z) => z,
    glitch: (z, i) => (i === at ? 9999 : z),
    stuck: (z, i) => (i >= at && i < at + 3 ? 9999 : z),
    step: (z, i) => (i >= at && recipe.sensor === 'linear' ? z + 40 : z),
    gap: (z, i) => (i === at ? null : z),
  }[kind];
  return [...flow.simulate(problem, { seed: recipe.seed })]
    .slice(0, STEPS)
    .map((event, i) => ({ ...event, z: upset(event.z, i) }));
}
const orders = fc.shuffledSubarray([...Array(STEPS).keys()], { minLength: STEPS });

describe.each([
  ['with added noise', false],
  ['with any noise, sums, names and divisible maps', true],
])('%s', (_, isFurther) => {
  it('any order of delivery gives the same last word', settings, () =>
    fc.assert(
      fc.property(recipes([1, 1, 2, 3, 5], undefined, isFurther), upsets, orders, (recipe, upset, order) => {
        const problem = problemOf(recipe, STEPS);
        const events = eventsOf(problem, recipe, upset);
        expect(
          lastWords(
            run(
              problem,
              order.map((i) => events[i]),
            ),
          ),
        ).toEqual(lastWords(run(problem, events)));
      }),
      { seed, numRuns: 12 * scale, endOnFailure: true },
    ),
  );

  it('a checkpoint at any point changes nothing', settings, () =>
    fc.assert(
      fc.property(
        recipes([1, 1, 2, 3, 5], undefined, isFurther),
        upsets,
        fc.integer({ min: 1, max: STEPS - 1 }),
        fc.nat(STEPS - 2),
        (recipe, upset, cut, swap) => {
          const problem = problemOf(recipe, STEPS);
          const inOrder = eventsOf(problem, recipe, upset);
          const events = inOrder.with(swap, inOrder[swap + 1]).with(swap + 1, inOrder[swap]);
          const takes = [];
          const whole = run(problem, events, { history: 2, checkpoints: { offer: (take) => takes.push(take) } });
          const rest = run(problem, events, { history: 2, checkpoints: { saved: takes[cut - 1]() } });
          expect(rest.length).toBeGreaterThanOrEqual(events.slice(cut).filter(({ sensor }) => sensor === 's').length);
          expect(lastWords(rest)).toEqual(lastWords(whole.slice(whole.length - rest.length)));
        },
      ),
      { seed, numRuns: 12 * scale, endOnFailure: true },
    ),
  );

  it("the truth's rank in the posterior is uniform", settings, () => {
    const drawn = fc.sample(recipes([1, 1, 1, 2, 3, 5], ['none', 'none', 'bounds', 'regimes'], isFurther), {
      seed,
      numRuns: 40 * scale,
    });
    const ranks = drawn.map((recipe, i) => {
      const problem = problemOf(recipe, 3);
      const { density, event } = run(problem, flow.simulate(problem, { seed: seed * 1e6 + i }), {
        density: true,
      }).findLast(({ kind }) => kind === 'update');
      return density.marginal(['s0']).probability((s) => s[0] < event.truth[0]);
    });
    const sorted = ranks.toSorted((a, b) => a - b);
    const distance = Math.max(...sorted.map((rank, i) => Math.abs(rank - (i + 0.5) / sorted.length)));
    // Kolmogorov's test at 0.1%; and no truth is beyond the posterior.
    expect(distance).toBeLessThan(1.95 / Math.sqrt(sorted.length));
    expect(sorted.filter((rank) => rank < 1e-3 || rank > 1 - 1e-3).length).toBeLessThan(2 + 0.008 * sorted.length);
  });
});

it('a stuck value is rejected where its posterior would be too narrow for the tails to show', settings, () => {
  const recipe = { size: 2, prior: 'twoPeaks', motion: 'sway', sensor: 'linear', extra: 'gate', seed: 430171 };
  const problem = problemOf(recipe, STEPS);
  const kinds = run(problem, eventsOf(problem, recipe, { kind: 'stuck', at: 4 })).map(({ kind }) => kind);
  expect(kinds.slice(4)).toEqual(['rejected', 'rejected', 'rejected']);
});
