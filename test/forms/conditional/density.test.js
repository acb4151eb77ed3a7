import * as flow from 'densityflow';
import { expect, it } from 'vitest';
import { cellsFilter, chain, disguised, mild } from '../../support/conditional.js';
import { collect, expectClose, momentsOf } from '../../support/run.js';

const { problem, events } = disguised(chain, mild(4));
const [density, exact] = ['s', 'plain'].map(
  (sensor) =>
    collect(
      events.map((event) => ({ ...event, sensor })),
      cellsFilter(problem, { density: true }),
    ).at(-1).density,
);
const near = exact.mean().map((mean) => mean + 0.3);

it('has the heights, the mode and the regions of the Gaussian that it holds', () => {
  expect([density.kind, exact.kind]).toEqual(['conditional', 'gaussian']);
  expect(density.at(near) / exact.at(near)).toBeCloseTo(1, 2);
  expectClose(density.mode(), exact.mean(), 1e-3);
  expect(density.modes()).toMatchObject([{ mass: expect.closeTo(1, 6) }]);
  expect(density.credibleRegion(0.9).volume / exact.credibleRegion(0.9).volume).toBeCloseTo(1, 0.8);
});

it('has its marginals, also over states that are not gridded', () => {
  const names = density.states.slice(1);
  expectClose(density.marginal(names).covariance(), exact.marginal(names).covariance(), 1e-3);
  expect(density.marginal(names).at(near.slice(1)) / exact.marginal(names).at(near.slice(1))).toBeCloseTo(1, 2);
});

it('gives samples, expectations and probabilities', () => {
  expectClose(momentsOf(density.sample(20_000, flow.seededRandom(1))).covariance, exact.covariance(), 0.04);
  expect(density.expectation((s) => s[1])).toBeCloseTo(exact.mean()[1], 2);
  expect(density.probability((s) => s[2] > exact.mean()[2])).toBeCloseTo(0.5, 2);
});

it.each([flow.toGrid, flow.toCloud])('keeps its moments through %o', (convert) => {
  const { predict, update } = {
    predict: flow.conditionalPredict(problem.dynamics),
    update: flow.likelihood(problem.sensors),
  };
  const filter = flow.anyFormFilter({ prior: problem.prior, start: 0, form: 'conditional', predict, update });
  expectClose(collect(events, filter, convert()).at(-1).density.covariance(), exact.covariance(), 0.02);
});
