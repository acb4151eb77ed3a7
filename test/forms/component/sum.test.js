import * as flow from 'densityflow';
import { tap } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { ComponentDensity } from '../../../src/forms/component/density.js';
import { mergeAll } from '../../../src/forms/component/merge.js';
import { split } from '../../../src/forms/component/split.js';
import { splitTolerance } from '../../../src/forms/mixture/limits.js';
import { asGaussians } from '../../../src/forms/continuous/convert.js';
import { higherTermsOf, linearize } from '../../../src/kalman/linearize.js';
import { normalOf } from '../../../src/kalman/normal.js';
import { range, sum } from '../../../src/math/matrix.js';
import { errorOf, largestError, logNormal, settled } from '../../support/dense.js';
import { smoothingError } from '../../support/rts.js';
import { collect, expectClose, readings } from '../../support/run.js';

const { gaussian, gaussianSumFilter, sensor } = flow;

/** The mean and the covariance of weighted densities. */
function momentsOfSum(parts) {
  const average = (value) => sum(parts.map(({ weight, density }) => weight * value(density)));
  const mean = parts[0].density.mean().map((_, k) => average((own) => own.mean()[k]));
  const entry = (i, j) =>
    average((own) => own.covariance()[i][j] + (own.mean()[i] - mean[i]) * (own.mean()[j] - mean[j]));
  return [mean, mean.map((_, i) => mean.map((_, j) => entry(i, j)))];
}

/**
 * A model of one state, with a step and a reading each second; and its filter and smoother as plain sums over fixed points.
 * `span` must hold all the mass.
 */
function scalarCase({ mean, variance, map = (x) => x, q, measure, r, span: [low, high], count = 500 }, zs) {
  const problem = {
    prior: gaussian({ mean: { x: mean }, covariance: variance }),
    start: 0,
    dynamics: flow.nonlinearMap({ every: 1, map: (s) => map(s[0]), noise: gaussian({ covariance: q }) }),
    sensors: { s: sensor({ fields: ['z'], measure: (s) => measure(s[0]), noise: gaussian({ covariance: r }) }) },
  };
  const step = (high - low) / count;
  const xs = Float64Array.from({ length: count }, (_, i) => low + (i + 0.5) * step);
  const images = xs.map(map);
  const kernel = Array.from(xs, (to) => images.map((image) => step * Math.exp(logNormal(to - image, q))));
  const through = (weightAt, values) =>
    xs.map((_, i) => {
      let total = 0;
      for (let j = 0; j < count; j++) total += weightAt(i, j) * values[j];
      return total;
    });
  const weighed = (values, z) => values.map((value, i) => value * Math.exp(logNormal(z - measure(xs[i]), r)));
  const summary = (masses) => {
    const average = (value) => sum(masses.map((mass, i) => mass * value(xs[i]))) / sum(masses);
    const centre = average((x) => x);
    return { mean: [centre], covariance: [[average((x) => (x - centre) ** 2)]], positive: average((x) => +(x > 0)) };
  };
  const joints = [xs.map((x) => step * Math.exp(logNormal(x - mean, variance)))];
  for (const z of zs)
    joints.push(
      weighed(
        through((i, j) => kernel[i][j], joints.at(-1)),
        z,
      ),
    );
  const laters = [xs.map(() => 1)];
  for (const z of zs.slice(1).reverse()) laters.unshift(through((i, j) => kernel[j][i], weighed(laters[0], z)));
  return {
    problem,
    events: readings(zs, 1),
    exact: zs.map((_, i) => ({
      ...summary(joints[i + 1]),
      logLikelihood: Math.log(sum(joints[i + 1]) / sum(joints[i])),
    })),
    smoothed: zs.map((_, i) => summary(joints[i + 1].map((mass, j) => mass * laters[i][j]))),
  };
}

/** The modes are about two deviations apart, so an error of a tenth in the mean is one of half that in a weight. */
const WEIGHT_TOLERANCE = 0.05;

const square = (x) => x * x;
const SQUARED = { mean: 0.4, variance: 4, q: 0.02, measure: square, r: 0.1, span: [-12, 12], count: 600 };
/** The state drifts upwards, so the readings soon tell its sign. */
const drifting = scalarCase(
  { ...SQUARED, map: (x) => x + 0.1 },
  [4.1, 4.3, 5, 5.2, 5.9, 6.1, 6.9, 7.2, 7.9, 8.5, 8.9, 9.7],
);
const forking = scalarCase(
  {
    mean: 0.1,
    variance: 0.5,
    map: (x) => 0.5 * x + (4 * x) / (1 + x * x),
    q: 0.05,
    measure: (x) => x,
    r: 9,
    span: [-6, 6],
  },
  [0.5, -1, 0.3, 2, 3.5, 2.4],
);
const CASES = [
  ['a squared reading', drifting],
  ['a map that forks', forking],
];

const dense = ({ problem, events }, options) =>
  collect(events, gaussianSumFilter(problem, { density: true, ...options }));
const positiveShare = ({ components }) =>
  sum(components.map(({ weight, density }) => (density.mean()[0] > 0 ? weight : 0)));
const numbersOf = ({ t, kind, mean, covariance, logLikelihood, health }) => ({
  t,
  kind,
  mean,
  covariance,
  logLikelihood,
  health,
});

describe('slices', () => {
  const space = { states: ['x', 'y', 'v'], periods: [undefined, undefined, undefined] };
  const covariance = [
    [4, 1, -0.5],
    [1, 2, 0.3],
    [-0.5, 0.3, 1],
  ];
  const plain = new ComponentDensity(space, normalOf({ mean: [1, -2, 3], covariance }));
  const other = new ComponentDensity(space, normalOf({ mean: [3, -1, 2], covariance }));
  const skewed = mergeAll([
    { weight: 0.8, density: plain },
    { weight: 0.2, density: other },
  ]);
  const slicesOf = (whole, axis, towards) =>
    split(whole, axis, splitTolerance({}), towards).map(({ density, logWeight }) => ({
      weight: Math.exp(logWeight),
      density,
    }));
  const OBLIQUE = [2 / 3, -1 / 3, 2 / 3];

  describe.each([
    ['a Gaussian along an axis', plain, [0, 1, 0]],
    ['a Gaussian along an oblique direction', plain, OBLIQUE],
    ['a skewed component', skewed, OBLIQUE],
  ])('of %s', (_, whole, axis) => {
    const moments = [whole.mean(), whole.covariance()];

    it('keep its weight, mean and covariance', () => {
      const slices = slicesOf(whole, axis);
      expect(slices.length).toBeGreaterThan(1);
      expectClose(sum(slices.map(({ weight }) => weight)), 1, 1e-12);
      expectClose(momentsOfSum(slices), moments, 1e-12);
    });

    it('merge into it again', () => {
      const merged = mergeAll(slicesOf(whole, axis));
      expectClose([merged.mean(), merged.covariance()], moments, 1e-12);
      expectClose(merged.shape.skewness, whole.anyShape.skewness, whole.shape ? 1e-3 : 1e-12);
    });
  });

  /** The largest relative error of the slices' sum, within a deviation of a place on the first standard axis. */
  function rippleAround(towards) {
    const slices = slicesOf(plain, [1, 0, 0], towards);
    const errors = range(9).map((i) => {
      const u = towards - 1 + i / 4;
      const state = [1 + 2 * u, -2 + u / 2, 3 - u / 4];
      return sum(slices.map(({ weight, density }) => weight * density.at(state))) / plain.at(state) - 1;
    });
    return Math.max(...errors.map(Math.abs));
  }

  it.each([0, 6])('follow the density around a posterior %d deviations out', (towards) =>
    expect(rippleAround(towards)).toBeLessThan(0.15),
  );

  it('ripple by under 4% at the usual accuracy', () => expect(rippleAround(0)).toBeLessThan(0.04));
});

describe('z = x²', () => {
  const LOPSIDED = { ...SQUARED, mean: 1 };
  const { problem, events, exact } = scalarCase(LOPSIDED, [4.1, 3.8, 4.4]);

  it('leaves two modes of the right weights', () => {
    const found = dense({ problem, events });
    expect(largestError(found, exact)).toBeLessThan(0.1);
    found.forEach(({ density }, i) => {
      const modes = density.modes();
      expect(modes.map(({ state }) => Math.round(state[0]))).toEqual([2, -2]);
      expectClose(modes[0].mass, exact[i].positive, WEIGHT_TOLERANCE);
    });
  });

  it('does so among five states that are not read, which follow by their correlation', () => {
    // Each other state is a multiple of x plus a walk of its own, so the answer for x gives the whole.
    const slopes = [1, 0.5, -1, 0, 2, 0];
    const lifted = (ofX, own) => slopes.map((a, i) => slopes.map((b, j) => a * b * ofX + (i === j && i > 0 ? own : 0)));
    const wide = {
      ...problem,
      prior: gaussian({ mean: slopes.map((slope) => slope * LOPSIDED.mean), covariance: lifted(LOPSIDED.variance, 1) }),
      dynamics: flow.linearMap({ every: 1, noise: gaussian({ covariance: lifted(LOPSIDED.q, 0.1) }) }),
    };
    dense({ problem: wide, events }).forEach((found, i) => {
      const { mean, covariance, logLikelihood, positive } = exact[i];
      const whole = {
        mean: slopes.map((slope) => slope * mean[0]),
        covariance: lifted(covariance[0][0], 1 + 0.1 * found.t),
        logLikelihood,
      };
      expect(errorOf(found, whole)).toBeLessThan(0.1);
      expectClose(positiveShare(found.density), positive, WEIGHT_TOLERANCE);
      for (const { weight, density } of found.density.components)
        if (weight > 0.01) expectClose(Math.abs(density.mean()[0]), 2, 0.3);
    });
  });

  it('ends as one Gaussian once the data has told the sign', () => {
    const more = [
      ...drifting.events,
      ...readings(
        range(20).map((i) => square(3.2 + 0.1 * i)),
        13,
      ),
    ];
    const counts = dense({ ...drifting, events: more }).map(({ density }) => density.components.length);
    expect(counts[0]).toBeGreaterThan(1);
    expect(counts.at(-1)).toBe(1);
  });
});

it('a map that forks leaves a mode on each branch', () => {
  const found = dense(forking);
  expect(
    found[2].density
      .modes(0.05)
      .map(({ state }) => Math.round(state[0]))
      .sort(),
  ).toEqual([-3, 3]);
  expect(largestError(found, forking.exact)).toBeLessThan(0.1);
  expectClose(
    found[2].density.probability((s) => s[0] > 0),
    forking.exact[2].positive,
    WEIGHT_TOLERANCE,
  );
});

it.each([
  ['in its middle', 3, 0.25],
  ['at its edge', 9.8, 0.25],
  ['beyond its edge', 11, 0.25],
  ['that is vague', 2, 25],
  ['that is sharp', 6.1, 1e-3],
])('a uniform prior and a reading %s give a truncated Gaussian', (_, z, r) => {
  const problem = {
    prior: flow.uniform({ x: [0, 10] }),
    dynamics: flow.randomWalk({ diffusion: 1 }),
    sensors: { s: sensor({ fields: ['z'], measure: (s) => s[0], noise: gaussian({ covariance: r }) }) },
  };
  const xs = range(4000).map((i) => (i + 0.5) / 400);
  const integral = (value) => sum(xs.map((x) => value(x) * Math.exp(logNormal(z - x, r)))) / xs.length;
  const evidence = integral(() => 1);
  const mean = integral((x) => x) / evidence;
  const exact = {
    mean: [mean],
    covariance: [[integral((x) => square(x - mean)) / evidence]],
    logLikelihood: Math.log(evidence),
  };
  const [found] = collect(readings([z]), gaussianSumFilter(problem));
  expect(errorOf(found, exact)).toBeLessThan(0.1);
});

const errorAt = (given, accuracy) => largestError(dense(given, { accuracy }), given.exact);

describe('a finer accuracy', () => {
  it('gives a smaller error through a map that forks', () => {
    const [coarse, middling, fine] = [0.5, 0.3, 0.1].map((accuracy) => errorAt(forking, accuracy));
    expect(middling).toBeLessThan(coarse);
    expect(fine).toBeLessThan(middling / 2);
  });

  const once = scalarCase(SQUARED, [4.1]);

  it('gives a smaller error for a squared reading', () => expect(errorAt(once, 0.01)).toBeLessThan(errorAt(once, 0.1)));

  it('leaves health.error within a factor of three of the real error', () => {
    const [found] = dense(once, { accuracy: 0.01 });
    expect(errorOf(found, once.exact[0])).toBeLessThan(3 * found.health.error);
  });
});

describe.each(CASES)('with %s', (_, given) => {
  const { problem, events } = given;
  const run = (input, options) => collect(input, gaussianSumFilter(problem, options));

  it.each([0.3, 0.1])('the error is within an accuracy of %f', (accuracy) =>
    expect(errorAt(given, accuracy)).toBeLessThan(accuracy),
  );

  it('the error is within an accuracy of 0.01', () => expect(errorAt(given, 0.01)).toBeLessThan(0.01));

  it('ticks change no later estimate', () => {
    const ticked = collect(events, flow.predictEvery({ seconds: 0.4 }), gaussianSumFilter(problem));
    expect(ticked.length).toBeGreaterThan(2 * events.length);
    expect(ticked.filter(({ kind }) => kind === 'update').map(numbersOf)).toEqual(run(events).map(numbersOf));
  });

  it('late events give the same final estimates', () => {
    const shuffled = [...[1, 0, 4, 2, 3].map((i) => events[i]), ...events.slice(5)];
    const found = run(shuffled);
    expect(found.some(({ late }) => late)).toBe(true);
    expect(
      settled(found)
        .sort((a, b) => a.t - b.t)
        .map(numbersOf),
    ).toEqual(run(events).map(numbersOf));
  });

  it('a checkpoint after any event changes nothing', () => {
    const takes = [];
    const whole = run(events, { checkpoints: { offer: (take) => takes.push(take) } }).map(numbersOf);
    expect(takes).toHaveLength(events.length);
    takes
      .slice(0, -1)
      .forEach((take, i) =>
        expect(run(events.slice(i + 1), { checkpoints: { saved: take() } }).map(numbersOf)).toEqual(whole.slice(i + 1)),
      );
  });

  function smoothingErrorAt(accuracy) {
    const all = collect(events, gaussianSumFilter(problem, { density: true, accuracy }), flow.smooth());
    return smoothingError(
      all.filter(({ kind }) => kind === 'smoothed'),
      given.smoothed,
    );
  }

  it('the smoother is within an accuracy of 0.1 of a fine grid', () => expect(smoothingErrorAt(0.1)).toBeLessThan(0.1));

  it('the smoother is within an accuracy of 0.02 of a fine grid', () =>
    expect(smoothingErrorAt(0.02)).toBeLessThan(0.02));
});

describe('maxEvaluations', () => {
  /** The most calls of the model in a step, under a sensor with a hundred peaks. */
  function cost(maxEvaluations) {
    const calls = [0];
    function counted(value) {
      calls[calls.length - 1]++;
      return value;
    }
    const problem = {
      prior: gaussian({ mean: { x: 0, y: 0 }, covariance: [25, 25] }),
      start: 0,
      dynamics: flow.nonlinearMap({
        every: 1,
        map(s, _, out) {
          out[0] = counted(s[0] + Math.sin(s[1]));
          out[1] = s[1];
        },
        noise: gaussian({ covariance: [0.01, 0.01] }),
      }),
      sensors: {
        s: sensor({
          fields: ['z'],
          measure: (s) => counted(Math.sin(s[0]) * Math.cos(s[1])),
          noise: gaussian({ covariance: 0.01 }),
        }),
      },
    };
    const filter = gaussianSumFilter(problem, { maxEvaluations });
    const found = collect(
      readings([0.8, 0.7, 0.5], 1),
      filter,
      tap(() => calls.push(0)),
    );
    return { most: Math.max(...calls), health: found.at(-1).health };
  }

  it('bounds the calls of the model in a step', () => {
    const budgets = [1000, 5000, 25_000];
    const calls = budgets.map((budget) => cost(budget).most);
    // The option promises only about so many.
    calls.forEach((count, i) => expect(count).toBeLessThan(1.5 * budgets[i]));
    // Each of the smaller budgets is what has held the work back.
    calls.slice(1).forEach((count, i) => expect(count).toBeGreaterThan(budgets[i]));
  });

  it('is named in the warning where it does not suffice', () =>
    expect(cost(1000).health.warning).toMatch(/maxEvaluations/));
});

it('fit with the scheme sum finds the top of the true likelihood', async () => {
  const zs = [4.1, 3.2, 4.9, 3.6, 4.4, 5.3, 3.9, 4.6];
  const caseOf = (r) => scalarCase({ ...SQUARED, variance: 1, q: 0.005, r, span: [-5, 5], count: 200 }, zs);
  const truthAt = (r) => sum(caseOf(r).exact.map(({ logLikelihood }) => logLikelihood));
  const { problem, events } = caseOf(1);
  const source = ({ r }) => ({
    ...problem,
    sensors: { s: sensor({ fields: ['z'], measure: (s) => square(s[0]), noise: gaussian({ covariance: r }) }) },
  });
  const { params, standardErrors, logLikelihood } = await flow.fit(source, events, {
    ranges: { r: [0.05, 5] },
    pipeline: gaussianSumFilter,
  });
  const [below, at, above] = [0.9, 1, 1.1].map((factor) => truthAt(factor * params.r));
  const step = 0.1 * params.r;
  const curvature = (2 * at - below - above) / square(step);
  const slope = (above - below) / (2 * step);
  expectClose(logLikelihood, at, 0.1);
  // The true top is this many standard errors away.
  expectClose(slope / Math.sqrt(curvature), 0, 0.1);
  expectClose(standardErrors.r * Math.sqrt(curvature), 1, 0.2);
});

it('the regression of a parabola has its exact mean, slopes and second derivatives', () => {
  const map = (points, count, out) => {
    for (let p = 0; p < count; p++)
      out[p] = 1 + 2 * points[2 * p] + 3 * points[2 * p] ** 2 + points[2 * p] * points[2 * p + 1];
  };
  const found = linearize({ map, outputs: 1 }, { mean: [0, 0], root: [1, 0, 0, 1] });
  expectClose([found.value, found.slopes, higherTermsOf(found).hessians], [4, 2, 0, 6, 1, 1, 0], 1e-12);
});

describe('Gaussians fitted to a conditional grid', () => {
  const prior = gaussian({ mean: { x: 0, y: 0, v: 0 }, covariance: [100, 100, 1] });
  function after(logLikelihood) {
    const sensors = { s: sensor({ fields: ['z'], logLikelihood }) };
    const problem = { prior, dynamics: flow.randomWalk({ diffusion: [1, 1, 1] }), sensors };
    const scheme = { forms: ['conditional'], predict: flow.conditionalPredict };
    return collect(readings([15]), flow.assembleFilter(problem, scheme, { density: true }))[0].density;
  }

  it('are one if it is Gaussian', () => {
    const { parts, divergence } = asGaussians(
      after((s, { z }) => -square(s[0] - z) / 8),
      { most: 32, tolerance: 1e-4 },
    );
    expect(parts).toHaveLength(1);
    expect(divergence).toBeLessThan(1e-4);
  });

  it('keep the moments of a ring, and tell how closely they follow it', () => {
    const ring = after((s, { z }) => -square(Math.hypot(s[0], s[1]) - z) / 8);
    const { parts, divergence } = asGaussians(ring, { most: 32, tolerance: 0.02 });
    const [mean, covariance] = momentsOfSum(parts);
    const ratios = ring
      .sample(600, flow.seededRandom(1))
      .map((state) => Math.log(ring.at(state) / sum(parts.map(({ weight, density }) => weight * density.at(state)))));
    expect(smoothingError([{ mean, covariance }], [{ mean: ring.mean(), covariance: ring.covariance() }])).toBeLessThan(
      0.01,
    );
    expect(divergence).toBeLessThan(0.02);
    expectClose(sum(ratios) / ratios.length, divergence, 0.02);
  });
});

describe('a faint mode', () => {
  it.each([
    ['a kink', Math.abs],
    ['a rounded turn', (x) => Math.hypot(x, 1)],
  ])('behind %s is found in the tail of the prior', (_, measure) => {
    const points = range(1800).map((i) => i / 100 - 9);
    const weights = points.map((x) => Math.exp(-((x - 2) ** 2) / 2 / 1.4 ** 2 - (measure(x) - measure(2)) ** 2 / 0.18));
    const moment = (power) => sum(points.map((x, i) => weights[i] * x ** power)) / sum(weights);
    const problem = {
      prior: flow.gaussian({ mean: { x: 2 }, covariance: 1.4 ** 2 }),
      dynamics: flow.randomWalk({ diffusion: 1e-4 }),
      sensors: {
        s: flow.sensor({ fields: ['z'], measure: (s) => measure(s[0]), noise: flow.gaussian({ covariance: 0.09 }) }),
      },
    };
    const [{ mean, covariance }] = collect([{ t: 0, sensor: 's', z: measure(2) }], flow.gaussianSumFilter(problem));
    expectClose([mean[0], Math.sqrt(covariance[0][0])], [moment(1), Math.sqrt(moment(2) - moment(1) ** 2)], 0.03);
  });

  it('fills as noise takes the state into a second well', () => {
    const problem = {
      prior: flow.gaussian({ mean: { x: 1 }, covariance: 0.04 }),
      start: 0,
      dynamics: flow.nonlinearMap({
        every: 1,
        map: (s) => 0.7 * s[0] + 0.3 * Math.tanh(2 * s[0]),
        noise: flow.gaussian({ covariance: 0.02 }),
      }),
      sensors: { s: flow.sensor({ fields: ['z'], measure: (s) => s[0], noise: flow.gaussian({ covariance: 16 }) }) },
    };
    const events = range(100).map((i) => ({ t: i + 1, sensor: 's', z: 0 }));
    const [found, exact] = [flow.gaussianSumFilter(problem, { accuracy: 0.1 }), flow.waveFilter(problem)].map(
      (filter) => Math.sqrt(collect(events, filter).at(-1).covariance[0][0]),
    );
    expect(exact).toBeGreaterThan(0.35);
    expect(found / exact).toBeCloseTo(1, 0.7);
  });
});

it('mixturePredict says so when it is given a stage, and not what makes one', () => {
  const dynamics = flow.randomWalk({ diffusion: 1 });
  expect(() => flow.mixturePredict(dynamics, flow.linearizedPredict(dynamics))).toThrow(
    /a function that makes a stage/,
  );
});

it.each([NaN, 10, 1500.5])('a maxEvaluations of %d is refused by name', (maxEvaluations) => {
  const problem = {
    prior: flow.gaussian({ covariance: [1, 1, 1] }),
    dynamics: flow.randomWalk({ diffusion: [1, 1, 1] }),
    sensors: {
      s: flow.sensor({ fields: ['z'], measure: (s) => s[0] * s[1] * s[2], noise: flow.gaussian({ covariance: 1 }) }),
    },
  };
  expect(() => flow.autoFilter(problem, { maxEvaluations })).toThrow(/maxEvaluations/);
});
