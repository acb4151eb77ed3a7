import * as flow from 'densityflow';
import { delay, identity, map, pipe } from 'rxjs';
import { describe, expect, it } from 'vitest';
import benes from '../examples/benes.js';
import rankOne from '../examples/rank-one.js';
import vanDerPol from '../examples/van-der-pol.js';
import { forcedFlow } from '../src/cloud/carry.js';
import { karhunenLoeve } from '../src/cloud/karhunen-loeve.js';
import { standardNormal } from '../src/math/random.js';
import { Tracer } from '../src/solvers/tracer.js';
import { exactBenes } from './support/benes.js';
import { constantVelocityCase, vanLoan, worstError } from './support/kalman.js';
import { marbles } from './support/marbles.js';
import { predicted, walk } from './support/models.js';
import { collect, expectClose, largestDifference, orders, readings } from './support/run.js';

const { gaussian, klpfFilter, particleFilter } = flow;
const sampled = (prior, stage, t, samples = {}) => predicted(prior, stage, t, { samples }).density;

describe('Karhunen-Loève expansions', () => {
  const [T, times] = [2, [0.3, 0.9, 1.4, 2]];
  const jumps = { rate: 3, mean: 0.4, variance: 0.49 };

  it.each([
    ['Wiener', undefined, (s, t) => Math.min(s, t)],
    ['compound Poisson', jumps, (s, t) => 3 * 0.49 * Math.min(s, t) + 1.44 * s * t],
  ])('of %s noise approach the kernel as terms are added', (_, noise, kernel) => {
    const errors = [8, 16, 32, 64].map((terms) => {
      const { frequencies, amplitudes } = karhunenLoeve(T, terms, noise);
      const covariance = (s, t) =>
        amplitudes.reduce((sum, a, i) => sum + a * a * Math.sin(frequencies[i] * s) * Math.sin(frequencies[i] * t), 0);
      return largestDifference(...[covariance, kernel].map((f) => times.map((s) => times.map((t) => f(s, t)))));
    });
    for (const order of orders(errors)) expect(order).toBeCloseTo(1, 1);
  });

  it('know what they miss of the increment, and add it', () => {
    expect(karhunenLoeve(1, 50).remainder).toBeCloseTo(2 / (Math.PI ** 2 * 50), 6);
    const spread = (options) =>
      sampled(flow.point(0), flow.klpfPredict(flow.randomWalk({ diffusion: 1 }), options), T).covariance();
    expectClose(spread({ terms: 1 }), T, 2e-3);
    expectClose(spread({ jumps }), 3 * 0.49 * T + 1.44 * T * T, 0.02);
  });

  it('make the Van der Pol path converge in mean square', () => {
    const random = flow.seededRandom(3);
    const drift = vanDerPol.dynamics.flow({}, ['x1', 'x2']);
    const endOf = (normals, terms) => {
      const coefficients = Float64Array.from([
        ...Array(terms).fill(0),
        ...normals.slice(0, terms).map((value) => 0.5 * value),
      ]);
      const tracer = new Tracer(forcedFlow(drift, karhunenLoeve(T, terms), 0, coefficients), [0.01, 0.01], false);
      tracer.state.set([1, 1]);
      tracer.trace(0, T, undefined, T / (2 * terms));
      return [...tracer.state];
    };
    const paths = Array.from({ length: 150 }, () => Array.from({ length: 128 }, () => standardNormal(random))).map(
      (normals) => [normals, endOf(normals, 128)],
    );
    const errors = [2, 8, 32].map((terms) =>
      paths.reduce(
        (sum, [normals, end]) => sum + Math.hypot(...endOf(normals, terms).map((x, k) => x - end[k])) ** 2,
        0,
      ),
    );
    expect(errors[1]).toBeLessThan(errors[0] / 3);
    expect(errors[2]).toBeLessThan(errors[1] / 3);
  });
});

describe('the KLPF filter', () => {
  it('carries the exact density values on a linear system, through a measurement too', () => {
    const { problem, exact } = constantVelocityCase({
      F: [
        [-0.3, 1],
        [-1, 0.1],
      ],
      Q: [0, 0],
      R: [400],
      steps: 1,
    });
    const events = [...flow.simulate(problem)];
    const [{ density, logLikelihood }] = collect(
      events,
      klpfFilter(problem, { density: true, samples: { count: 200 } }),
    );
    const [
      {
        mean,
        covariance: [[a, b], [, c]],
        logLikelihood: exactEvidence,
      },
    ] = exact(events);
    const expected = density.masses.map((_, i) => {
      const [x, y] = [density.positions[2 * i] - mean[0], density.positions[2 * i + 1] - mean[1]];
      return (
        -(c * x * x - 2 * b * x * y + a * y * y) / (2 * (a * c - b * b)) -
        Math.log(2 * Math.PI * Math.sqrt(a * c - b * b))
      );
    });
    expectClose(
      density.logDensities.map((log) => log + logLikelihood - exactEvidence),
      expected,
      0.02,
    );
  });

  it("has Kalman's variance of 1/2, not the 1/3 of weighting by density values", () => {
    const [{ covariance }] = collect(readings([1]), klpfFilter(walk()));
    expectClose(covariance, 0.5, 1e-3);
  });

  it('estimates an unknown constant as an extra state', () => {
    const drift = (s, _, out) => void ([out[0], out[1]] = [2 - s[1] * s[0], 0]);
    const problem = {
      ...walk(gaussian({ mean: { x: 0, rate: 1 }, covariance: [0.1, 0.04] }), gaussian({ covariance: 0.04 })),
      dynamics: flow.nonlinearDynamics({ drift, diffusion: [0.05, 0], timeInvariant: true }),
      simulation: { duration: 15, state: [0, 0.7], schedule: { s: { every: 0.5 } } },
    };
    const events = [...flow.simulate(problem)];
    const [cloud, grid] = [klpfFilter(problem, { samples: { count: 2000 } }), flow.waveFilter(problem)].map((filter) =>
      collect(events, filter).slice(-1),
    );
    expect(worstError(cloud, grid)).toBeLessThan(0.25);
    expectClose(cloud[0].mean[1], 0.7, 0.07);
  });

  it('is closer to the posterior than a particle filter of the same size', () => {
    const events = [...flow.simulate(rankOne, { duration: 8 })];
    const truth = collect(events, flow.pointMassFilter(rankOne)).at(-1);
    const [klpf, particle] = [klpfFilter, particleFilter].map((pipeline) =>
      [0, 1, 2, 3, 4, 5].reduce(
        (sum, seed) =>
          sum + flow.wasserstein(collect(events, pipeline(rankOne, { samples: { count: 500, seed } })).at(-1), truth),
        0,
      ),
    );
    expect(klpf).toBeLessThan(0.7 * particle);
  });
});

describe.each([
  [klpfFilter, 0.04],
  [particleFilter, 0.12],
])('%o', (pipeline, limit) => {
  const options = { samples: { count: 6000 } };
  const { problem, exact } = constantVelocityCase({ steps: 5 });
  const events = [...flow.simulate(problem)];

  it('equals the Kalman filter', () =>
    expect(worstError(collect(events, pipeline(problem, options)), exact(events))).toBeLessThan(limit));

  it('equals the exact Beneš posterior', () => {
    const measured = [...flow.simulate(benes, { duration: 2 })];
    expect(worstError(collect(measured, pipeline(benes, options)), exactBenes(measured))).toBeLessThan(limit);
  });

  it('takes discrete dynamics with any noise', () => {
    const dynamics = flow.nonlinearMap({ every: 1, map: (s) => s[0] ** 2, noise: flow.uniform([[0, 6]]) });
    const [{ mean, covariance }] = collect([{ t: 1, tick: true }], pipeline({ ...walk(), dynamics }, options));
    expectClose([mean[0] / Math.sqrt(5), covariance[0][0] / 5], [4 / Math.sqrt(5), 1], limit);
  });

  it('repeats with its seed, whatever the ticks and the rejections', () => {
    const run = (seed, input, ticks = identity) =>
      collect(input, ticks, pipeline(problem, { samples: { count: 300, seed } })).filter(
        ({ kind }) => kind === 'update',
      );
    const wild = events.toSpliced(2, 0, { t: 2.5, sensor: 's', z: 1e6 });
    expect(run(1, wild, flow.predictEvery({ seconds: 0.3 }))).toEqual(run(1, events));
    expect(run(2, events)).not.toEqual(run(1, events));
  });

  it('warns when the mass collapses', () => {
    const [{ health }] = collect(
      readings([0.5]),
      pipeline(walk(undefined, gaussian({ covariance: 1e-5 })), { samples: { count: 2000 } }),
    );
    expect(health.effectiveSamples).toBeLessThan(20);
    expect(health.warning).toMatch(/collapsed/);
  });

  it('wraps a periodic state', () => {
    const turning = {
      ...walk(gaussian({ mean: 3, covariance: 0.01 })),
      periodic: { x0: [-Math.PI, Math.PI] },
      dynamics: flow.linearDynamics({ drift: [[0]], offset: [0.2], diffusion: 0.01 }),
    };
    const [{ mean, covariance }] = collect([{ t: 1, tick: true }], pipeline(turning, options));
    expectClose([mean, covariance], [3.2 - 2 * Math.PI, 0.02], 5e-3);
  });
});

it('the bootstrap filter splits a nonlinear model finely enough', () => {
  const drift = (s, _, out) => void ([out[0], out[1]] = [s[1], -s[0]]);
  const cloud = sampled(
    flow.point([0, 0]),
    flow.particlePredict(flow.nonlinearDynamics({ drift, diffusion: [0, 1] })),
    2,
  );
  expectClose(
    cloud.covariance(),
    vanLoan(
      [
        [0, 1],
        [-1, 0],
      ],
      [0, 1],
      2,
    ).Q.to2DArray(),
    0.04,
  );
});

describe('a cloud', () => {
  const prior = flow.mixture([
    [0.3, gaussian({ mean: { a: -5, b: 1 }, covariance: 1 })],
    [0.7, gaussian({ mean: { a: 5, b: 0 }, covariance: 1 })],
  ]);
  const grid = predicted(prior).density;
  const cloud = sampled(prior, identity, 0);

  it('answers as a grid does', () => {
    expectClose(
      [cloud.mean(), cloud.covariance(), cloud.marginal(['b']).mean()],
      [grid.mean(), grid.covariance(), 0.3],
      0.01,
    );
    expectClose([cloud.probability((s) => s[0] < 0), cloud.modes().map(({ mass }) => mass)], [0.3, 0.7, 0.3], 5e-3);
    expectClose(cloud.mode(), [5, 0], 0.4);
  });

  it('converts to a grid and back with its moments', () => {
    const there = predicted(prior, flow.toGrid(), 0, { samples: {} }).density;
    const back = predicted(prior, flow.toCloud()).density;
    expect([there.kind, back.kind]).toEqual(['grid', 'cloud']);
    expectClose([there.mean(), there.covariance()], [cloud.mean(), cloud.covariance()], 1e-3);
    expectClose([back.mean(), back.covariance()], [grid.mean(), grid.covariance()], 0.06);
    expectClose(Math.exp(back.logDensities[7]), grid.at(back.positions.slice(14, 16)), 1e-9);
  });

  it('is drawn from an arbitrary prior by Metropolis-Hastings', () => {
    const exponential = sampled(
      flow.logDensity((s) => -s[0] - s[1], {
        within: [
          [0, 30],
          [0, 30],
        ],
      }),
      identity,
      0,
      { count: 4000 },
    );
    expect(Math.min(...exponential.positions)).toBeGreaterThan(0);
    expectClose(
      [exponential.mean(), exponential.covariance()],
      [
        [1, 1],
        [
          [1, 0],
          [0, 1],
        ],
      ],
      0.08,
    );
  });

  it('is refused by a grid stage, and a grid by a cloud stage, with the mend', () => {
    expect(() => sampled(prior, flow.diffuse(1), 1)).toThrow(/Put toGrid\(\) before it/);
    expect(() => predicted(prior, flow.resample())).toThrow(/put toCloud\(\) first/);
  });

  it('keeps time through its stages', () => {
    const step = { ...predicted(gaussian({ covariance: 1 })), to: 1 };
    const { dynamics } = walk();
    const stages = pipe(
      flow.toCloud({ count: 2000 }),
      flow.resample({ threshold: 1 }),
      flow.klpfPredict(dynamics),
      delay(1),
      flow.particlePredict(dynamics),
      flow.toGrid(),
    );
    marbles(({ cold, expectObservable }) => {
      const variances = (input) =>
        cold(input, { a: step }).pipe(
          stages,
          map(({ density }) => density.covariance()[0][0].toFixed(0)),
        );
      expectObservable(variances('a-a-|')).toBe('-3-3|');
      expectObservable(variances('a-#')).toBe('-3#');
    });
  });
});
