import * as flow from 'densityflow';
import { describe, expect, it } from 'vitest';
import volatility from '../examples/volatility.js';
import { indexOf, pointAt } from '../src/grid/lattice.js';
import { sumKernel } from '../src/solvers/kernel-sum.js';
import { affineMove, kernelOf } from '../src/solvers/move.js';
import { convolveSampled } from '../src/solvers/sampled-convolution.js';
import { sineSteps } from '../src/solvers/sine.js';
import { constantVelocityCase, worstError } from './support/kalman.js';
import { predicted, walk } from './support/models.js';
import { collect, expectClose, largestDifference, readings } from './support/run.js';

const { gaussian, mixture, linearMap, pmpConvolve, directPredict, sparseKernelPredict } = flow;
const skewed = mixture([
  [3, gaussian({ mean: [-0.3, 0.1], covariance: [0.3, 0.4] })],
  [
    1,
    gaussian({
      mean: [1.5, -0.8],
      covariance: [
        [0.6, 0.2],
        [0.2, 0.5],
      ],
    }),
  ],
]);
const prior = gaussian({
  mean: [1, -1],
  covariance: [
    [1, 0.3],
    [0.3, 0.5],
  ],
});

describe('the FFT predictor', () => {
  it.each([
    [
      'Gaussian',
      gaussian({
        covariance: [
          [0.5, 0.2],
          [0.2, 0.3],
        ],
      }),
    ],
    ['skewed', skewed],
  ])('equals the direct one to 1e-12 with %s noise', (_, noise) => {
    const F = [
      [1, 0.7],
      [-0.2, 0.9],
    ];
    const lattice = {
      origin: [-3, -2],
      basis: [
        [0.4, 0],
        [0.1, 0.3],
      ],
      shape: [17, 14],
    };
    const masses = Float64Array.from({ length: 17 * 14 }, flow.seededRandom(1));
    const moved = {
      shape: lattice.shape,
      origin: [-4.4 + 2, -1.2 + 5],
      basis: [
        [0.47, 0.21],
        [0.01, 0.27],
      ],
    };
    const direct = sumKernel({ lattice, masses }, affineMove(F, [2, 5], noise), moved, { threshold: Infinity }).masses;
    expectClose(convolveSampled({ lattice: moved, masses }, kernelOf(noise), [0, 0]), direct, 1e-12);
  });

  it('equals the direct one as a stage on a fixed grid', () => {
    const grid = { fixed: { x0: [-7, 10], x1: [-9, 6] }, points: 36 };
    const [fast, slow] = [pmpConvolve, directPredict].map((stage) =>
      predicted(prior, stage(linearMap({ every: 1, noise: skewed })), 1, { grid }),
    );
    expectClose(fast.density.masses.data, slow.density.masses.data, 1e-12);
  });
});

it('the direct predictor is the plain sum over pairs of cells', () => {
  const grid = { fixed: { x0: [-6, 12] }, points: 50 };
  const start = gaussian({ mean: 1, covariance: 1 });
  const { lattice, masses } = predicted(start, undefined, 0, { grid }).density;
  const at = (cell) => pointAt(lattice, [cell])[0];
  const expected = masses.data.map((_, j) =>
    masses.data.reduce(
      (sum, mass, i) => sum + (mass * 0.36 * Math.exp(-((at(j) - 0.5 * at(i) - 2) ** 2))) / Math.sqrt(Math.PI),
      0,
    ),
  );
  const dynamics = linearMap({ every: 1, matrix: [[0.5]], offset: [2], noise: gaussian({ covariance: 0.5 }) });
  expectClose(predicted(start, directPredict(dynamics), 1, { grid }).density.masses.data, expected, 1e-12);
});

describe.each([
  ['pmpConvolve', pmpConvolve],
  ['directPredict', directPredict],
  ['sparseKernelPredict', sparseKernelPredict],
  ['mapPredict', flow.mapPredict],
])('%s', (_, stage) => {
  it('keeps the skew of the noise the right way round', () => {
    const noise = mixture([
      [0.8, gaussian({ mean: 100, covariance: 0.2 })],
      [0.2, gaussian({ mean: 105, covariance: 0.2 })],
    ]);
    const { density } = predicted(
      gaussian({ covariance: 1 }),
      stage(linearMap({ every: 1, matrix: [[-2]], noise })),
      1,
    );
    expectClose(
      [density.mean()[0], density.covariance()[0][0], density.expectation((s) => (s[0] - 101) ** 3)],
      [101, 8.2, 12],
      0.01,
    );
  });

  it('takes a singular matrix', () => {
    const dynamics = linearMap({
      every: 1,
      matrix: [
        [1, 1],
        [0, 0],
      ],
      offset: [0, 3],
      noise: gaussian({ covariance: [1, 2] }),
    });
    const { density } = predicted(prior, stage(dynamics), 1);
    expectClose(
      [density.mean(), density.covariance()],
      [
        [0, 3],
        [
          [3.1, 0],
          [0, 2],
        ],
      ],
      1e-3,
    );
  });

  it('takes noise with hard edges, and a step for each period that has passed', () => {
    const { density } = predicted(
      gaussian({ covariance: 1 }),
      stage(linearMap({ every: 0.5, noise: flow.uniform([[0, 3]]) })),
      1.6,
    );
    expectClose([density.mean(), density.covariance()], [4.5, 3.25], 2e-3);
  });
});

it('a singular matrix works with sampled noise too', () => {
  const { density } = predicted(
    gaussian({ covariance: 1 }),
    pmpConvolve(linearMap({ every: 1, matrix: [[0]], noise: flow.uniform([[0, 6]]) })),
    1,
  );
  expectClose([density.mean(), density.covariance()], [3, 3], 1e-3);
});

it('the sine transform equals repeated finite-difference steps to 1e-10', () => {
  const [shape, variances, steps] = [[15, 11, 7], [6, 2.5, 0], 20];
  const start = Float64Array.from({ length: 15 * 11 * 7 }, flow.seededRandom(2));
  let values = start;
  for (let step = 0; step < steps; step++) {
    values = values.map((value, cell, old) =>
      indexOf(shape, cell).reduce((next, i, k) => {
        const stride = [77, 7, 1][k];
        return (
          next +
          (variances[k] / steps / 2) *
            ((i > 0 ? old[cell - stride] : 0) - 2 * value + (i < shape[k] - 1 ? old[cell + stride] : 0))
        );
      }, value),
    );
  }
  expectClose(sineSteps(start, shape, variances, steps), values, 1e-10);
});

it.each([
  [
    flow.sineTransformFilter,
    [
      [1, 0.8],
      [0.8, 1],
    ],
    0.01,
  ],
  [flow.sineTransformFilter, [0, 1], 0.01],
  [
    flow.directFilter,
    [
      [1, 0.8],
      [0.8, 1],
    ],
    1e-3,
  ],
  [flow.sparseKernelFilter, [0, 1], 1e-3],
  [flow.waveFilter, [0, 1], 5e-3],
  [
    flow.separationFilter,
    [
      [1, 0.8],
      [0.8, 1],
    ],
    0.01,
  ],
  [
    flow.implicitFilter,
    [
      [1, 0.8],
      [0.8, 1],
    ],
    0.02,
  ],
])('%o equals the Kalman filter with Q = %j', (pipeline, Q, limit) => {
  const { problem, exact } = constantVelocityCase({ Q, steps: 3 });
  const events = [...flow.simulate(problem)];
  expect(worstError(collect(events, pipeline(problem)), exact(events))).toBeLessThan(limit);
});

describe('the sparse kernel', () => {
  const grid = { fixed: { x: [-12, 12] }, points: 200 };
  const start = gaussian({ mean: { x: 1 }, covariance: 2 });
  const noise = gaussian({ covariance: 0.1 });
  const bend = flow.nonlinearMap({
    every: 1,
    map: (s) => s[0] / 2 + (5 * s[0]) / (1 + s[0] ** 2),
    noise,
    timeInvariant: true,
  });
  const varianceAt = (x) => 0.1 + 0.02 * x * x;
  const multiplicative = flow.transitionDensity({
    every: 1,
    logDensity: (next, previous) =>
      -((next[0] - previous[0]) ** 2 / varianceAt(previous[0]) + Math.log(2 * Math.PI * varianceAt(previous[0]))) / 2,
    sample: (previous, _, random) => previous[0] + Math.sqrt(10 * varianceAt(previous[0])) * noise.sample(random)[0],
  });

  it.each([
    ['a nonlinear map', bend],
    ['noise that is not additive', multiplicative],
  ])('equals the direct sum within the dropped mass, for %s', (_, dynamics) => {
    const sparse = predicted(start, sparseKernelPredict(dynamics, { threshold: 10 }), 1, { grid });
    const direct = predicted(start, directPredict(dynamics), 1, { grid }).density.masses.data;
    const { sparsity, droppedMass } = collect([sparse], flow.estimate())[0].health.kernel;
    const distance = direct.reduce((sum, mass, i) => sum + Math.abs(mass - sparse.density.masses.data[i]), 0) / 2;
    expect(distance).toBeGreaterThan(0);
    expect(distance).toBeLessThanOrEqual(droppedMass);
    expect(droppedMass).toBeLessThan(2e-5);
    expect(sparsity).toBeGreaterThan(0.7);
  });

  it('finds its own grid for any transition density', () => {
    const { density } = predicted(start, sparseKernelPredict(multiplicative), 2);
    expectClose([density.mean(), density.covariance()], [1, 1.02 * (1.02 * 3 + 0.1) + 0.1 - 1], 1e-3);
  });

  it('agrees with mapPredict on a map that folds', () => {
    const [summed, deposited] = [sparseKernelPredict, flow.mapPredict].map(
      (stage) => predicted(start, stage(bend), 2).density,
    );
    expectClose([summed.mean(), summed.covariance()], [deposited.mean(), deposited.covariance()], 2e-3);
  });

  it('keeps a kernel that repeats, within its budget, and gives the same bits either way', () => {
    const run = (cacheBytes) =>
      collect(
        readings([1, 2, 2, 3], 1),
        flow.sparseKernelFilter({ ...walk(start), dynamics: bend, grid }, { cacheBytes }),
      );
    const [none, small, ample] = [0, 10_000, 1e7].map(run);
    expect(ample.map(({ health }) => Math.round(health.kernel.cached))).toEqual([0, 0, 1, 1]);
    expect(small.at(-1).health.kernel.cacheBytes).toBeGreaterThan(0);
    expect(small.at(-1).health.kernel.cacheBytes).toBeLessThanOrEqual(10_000);
    expect(ample.map(({ mean }) => mean)).toEqual(none.map(({ mean }) => mean));
  });

  it('does not reuse the kernel of a map that may read the time', () => {
    const dynamics = flow.nonlinearMap({ every: 1, map: (s, { t }) => s[0] + (t % 2 ? 1 : -1), noise });
    expectClose(predicted(start, sparseKernelPredict(dynamics), 4, { grid }).density.mean(), 1, 1e-5);
  });
});

it('schemes agree on stochastic volatility', () => {
  const events = [...flow.simulate(volatility, { duration: 30 })];
  const [fast, slow] = [flow.pointMassFilter, flow.directFilter].map((pipeline) =>
    collect(events, pipeline(volatility)).map((e) => [e.mean[0], e.logLikelihood]),
  );
  expect(largestDifference(fast, slow)).toBeLessThan(1e-4);
});

it.each([
  [
    () => flow.pointMassFilter({ ...walk(), dynamics: flow.nonlinearDynamics({ drift: () => 0, diffusion: 1 }) }),
    /from nonlinearDynamics. Use scheme wave/,
  ],
  [() => flow.sineTransformFilter(volatility), /from linearMap. Use scheme pmp/],
  [
    () => collect(readings([0], 1), flow.directFilter(walk(gaussian({ covariance: [1, 1] }), undefined, [1, 0]))),
    /singular.*scheme pmp/,
  ],
  [
    () =>
      collect(readings([0], 1), flow.directFilter(walk(gaussian({ covariance: [1, 1] })), { grid: { points: 600 } })),
    /hours for a run.*scheme pmp/,
  ],
  [() => linearMap({ noise: prior }), /either every .* or on/],
  [
    () => flow.defineProblem({ ...walk(), dynamics: linearMap({ on: 'move', noise: gaussian({ covariance: 1 }) }) }),
    /"move", which is not among the inputs/,
  ],
])('says why, and what to do instead: %#', (run, message) => expect(run).toThrow(message));
