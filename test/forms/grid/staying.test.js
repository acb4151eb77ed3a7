import * as flow from 'densityflow';
import { describe, expect, it } from 'vitest';
import plaza from '../../../examples/plaza-walk.js';
import { Cuts } from '../../../src/forms/grid/fokker-planck/cuts.js';
import { FeetCache, feetCacheOf } from '../../../src/forms/grid/fokker-planck/feet-cache.js';
import { constantVelocityCase, linearCase, worstError } from '../../support/kalman.js';
import { collect } from '../../support/run.js';

const { pointMassFilter, waveFilter } = flow;

const SPRING = [
  [0, 1],
  [-1, -0.2],
];
const spring = linearCase({ F: SPRING, Q: [0, 0.3], H: [[1, 0]], R: [0.5], mean: [2, 0], P: [0.5, 0.5], steps: 12 });
const events = [...flow.simulate(spring.problem)];

/** The spring as a function, with a force that the filter is not told of, and a count of its calls. */
function asFunction({ force = () => 0, ...settings } = {}) {
  const counter = { calls: 0 };
  const drift = (s, context, out) => {
    counter.calls++;
    out[0] = s[1];
    out[1] = -s[0] - 0.2 * s[1] + force(context);
  };
  const dynamics = flow.nonlinearDynamics({ drift, diffusion: [0, 0.3], ...settings });
  return { problem: { ...spring.problem, dynamics }, counter };
}

const figures = (estimates) => estimates.map(({ mean, covariance, health }) => [mean, covariance, health]);

describe('traced paths', () => {
  it.each([{ timeInvariant: true }, {}])('serve a second run, and change no bit of it, with %j', (settings) => {
    const { problem, counter } = asFunction(settings);
    const first = collect(events, waveFilter(problem));
    const calls = counter.calls;
    expect(figures(collect(events, waveFilter(problem)))).toEqual(figures(first));
    expect(counter.calls - calls).toBeLessThan(0.75 * calls);
    expect(worstError(first, spring.exact(events))).toBeLessThan(0.005);
  });

  it('change no bit if they were traced for another density', () => {
    const { problem } = asFunction({ timeInvariant: true });
    const other = events.map((event) => ({ ...event, z: event.z + 1 }));
    collect(other, waveFilter(problem));
    const fresh = asFunction({ timeInvariant: true }).problem;
    expect(figures(collect(events, waveFilter(problem)))).toEqual(figures(collect(events, waveFilter(fresh))));
  });

  it.each([
    [{}, {}],
    [{ timeInvariant: true }, {}],
    [{ timeInvariant: true }, { grid: { points: 48, fixed: { x0: [-7, 7], x1: [-7, 7] } } }],
  ])('are traced anew once a variable that the drift reads has changed, with %j and %j', (settings, options) => {
    let push = 0;
    const prior = flow.gaussian({ mean: { x0: 2, x1: 0 }, covariance: 0.5 });
    const run = ({ problem }) => figures(collect(events, waveFilter({ ...problem, prior }, options)));
    const changing = asFunction({ ...settings, force: () => push });
    run(changing);
    push = 0.3;
    expect(run(changing)).toEqual(run(asFunction({ ...settings, force: () => 0.3 })));
  });

  it('are not kept for a drift that reads the time', () => {
    const offset = ({ t }) => [0, Math.sin(2 * t)];
    const exact = { ...spring.problem, dynamics: flow.linearDynamics({ drift: SPRING, offset, diffusion: [0, 0.3] }) };
    const { problem } = asFunction({ force: ({ t }) => Math.sin(2 * t) });
    expect(worstError(collect(events, waveFilter(problem)), collect(events, flow.autoFilter(exact)))).toBeLessThan(
      0.005,
    );
  });

  it('are kept with their model', () => {
    const { problem } = asFunction();
    collect(events, waveFilter(problem));
    expect(feetCacheOf(problem.dynamics.flow({}, ['x', 'v']).identity.model).bytes).toBeGreaterThan(0);
  });

  it('stay within their budget, over many lattices and on one', () => {
    const cache = new FeetCache(100_000);
    for (let i = 0; i < 200; i++) {
      cache.open(i < 100 ? `lattice ${i}` : 'one').set(i, { feet: new Float64Array(1000) });
      expect(cache.bytes).toBeLessThan(110_000);
    }
  });
});

it('halving substeps make up the interval, and grow only where they then still fit it', () => {
  const cuts = new Cuts(0, 16, { isDyadic: true });
  const ends = [0];
  while (ends.at(-1) < 16) ends.push(cuts.next(() => ({ strang: ends.at(-1) < 1 ? 1 : 4, simpson: 0 })).to);
  expect(ends).toEqual([0, 1, 2, 4, 6, 8, 10, 12, 14, 16]);
});

it('a lattice stays while sharp sensors take turns on it', () => {
  const estimates = collect([...flow.simulate(plaza, { duration: 40 })], pointMassFilter(plaza, { density: true }));
  const bases = new Set(estimates.map(({ density }) => String(density.lattice.basis)));
  expect(bases.size).toBeLessThan(estimates.length / 4);
});

describe.each([
  ['pmp', pointMassFilter, constantVelocityCase()],
  ['pmp under wide noise', pointMassFilter, constantVelocityCase({ Q: [4, 4], R: [0.3] })],
  ['wave', waveFilter, { ...spring, problem: asFunction({ timeInvariant: true }).problem }],
])('%s', (_, pipeline, { problem, exact }) => {
  const own = [...flow.simulate(problem)].slice(0, 6);
  const run = (accuracy) => collect(own, pipeline(problem, { accuracy }));

  it.each([0.01, 1e-5])('reaches an accuracy of %f, and says so', (accuracy) => {
    const estimates = run(accuracy);
    const error = worstError(estimates, exact(own));
    const claimed = Math.max(...estimates.map(({ health }) => health.error));
    // A variance is off by twice as much as a deviation.
    expect(error).toBeLessThan(2 * accuracy);
    expect(claimed).toBeLessThan(accuracy);
    expect(claimed).toBeGreaterThan(error / 6);
  });

  it('takes fewer cells for less', () => {
    const cells = (accuracy) => run(accuracy).reduce((total, { health }) => total + health.cells, 0);
    expect(cells(0.01)).toBeLessThan(cells(1e-5));
  });
});

it('a drift without a divergence is followed a billion of its own widths from the origin', () => {
  const run = (offset) => {
    const problem = {
      prior: flow.gaussian({ mean: offset, covariance: 1e-6 }),
      start: 0,
      dynamics: flow.nonlinearDynamics({ drift: (s) => -1e-3 * Math.sin(1e3 * (s[0] - offset)), diffusion: 1e-6 }),
      sensors: {
        s: flow.sensor({
          fields: ['z'],
          measure: (s) => 1e3 * (s[0] - offset),
          noise: flow.gaussian({ covariance: 1 }),
        }),
      },
    };
    return collect(events, waveFilter(problem)).map(({ logLikelihood }) => logLikelihood);
  };
  const near = run(0);
  run(1e6).forEach((value, i) => expect(Math.abs(value - near[i])).toBeLessThan(0.01));
});
