import * as flow from 'densityflow';
import { pipe } from 'rxjs';
import { describe, expect, it } from 'vitest';
import clutter from '../../examples/clutter.js';
import regimes from '../../examples/regimes.js';
import tank from '../../examples/tank.js';
import { frameOf } from '../../viewer/frames.js';
import { collect, expectClose } from '../support/run.js';

const { autoFilter } = flow;
const figures = (estimates) =>
  estimates
    .filter(({ kind }) => kind === 'update')
    .map(({ t, mean, covariance, probabilities }) => ({ t, mean, covariance, probabilities }));
const sparse = {
  ...clutter,
  prior: flow.gaussian({ mean: { x: 0, y: 0 }, covariance: [9, 9] }),
  grid: { deepTails: false },
};

describe.each([
  ['bounds', tank],
  ['a discrete state', regimes],
  ['scans', sparse],
])('a problem with %s', (_, problem) => {
  const events = [...flow.simulate(problem, { duration: 4 })];
  const plain = collect(events, autoFilter(problem, { density: true }));

  it('has the same posteriors with ticks, with a late event, and across a checkpoint', () => {
    let take;
    collect(events.slice(0, 3), autoFilter(problem, { history: 1, checkpoints: { offer: (own) => (take = own) } }));
    expect(figures(collect(events.slice(3), autoFilter(problem, { checkpoints: { saved: take() } })))).toEqual(
      figures(plain).slice(3),
    );
    const late = collect(
      [0, 1, 3, 2].map((i) => events[i]),
      pipe(flow.predictEvery({ seconds: 0.7 }), autoFilter(problem)),
    );
    expect(figures(late).slice(-2)).toEqual(figures(plain).slice(-2));
  });

  it('can be drawn', () => {
    const { bands, rasters, mean, deviation } = frameOf(plain[3], 1);
    if (problem === regimes) expect(bands[2]).toEqual([0, 1]);
    expect(rasters).toHaveLength((mean.length * (mean.length + 1)) / 2);
    expect(bands[0][0] < mean[0] - deviation[0] / 10 && mean[0] + deviation[0] / 10 < bands[0][1]).toBe(true);
  });
});

it("fit finds a chain's chance of switching", async () => {
  const model = ({ chance }) => ({
    prior: flow.categorical({ side: [1, 1] }),
    dynamics: flow.markovChain({
      every: 1,
      transition: [
        [1 - chance, chance],
        [chance, 1 - chance],
      ],
    }),
    sensors: { s: flow.sensor({ fields: ['z'], measure: (s) => s[0], noise: flow.gaussian({ covariance: 1e-3 }) }) },
  });
  const events = [...flow.simulate(model({ chance: 0.2 }), { duration: 101 })];
  const switches = events.filter(({ truth }, i) => i > 0 && truth[0] !== events[i - 1].truth[0]).length;
  expectClose((await flow.fit(model, events, { ranges: { chance: [0.01, 0.9] } })).params.chance, switches / 100, 1e-3);
});
