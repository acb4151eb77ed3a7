import * as flow from 'densityflow';
import { delay, filter, map, pipe, tap } from 'rxjs';
import { describe, expect, it } from 'vitest';
import benes from '../examples/benes.js';
import { exactBenes } from './support/benes.js';
import { worstError } from './support/kalman.js';
import { marbles } from './support/marbles.js';
import { predicted, walk } from './support/models.js';
import { collect, expectClose, orders, readings } from './support/run.js';

const { advect, diffuse, gaussian, nonlinearDynamics, strang, substeps } = flow;
const standard = gaussian({ mean: { x: 0 }, covariance: 1 });
const normal = (x, mean, variance) => Math.exp(-((x - mean) ** 2) / (2 * variance)) / Math.sqrt(2 * Math.PI * variance);

/** ∫|p - exact| on the lattice of a density in one state. */
function distance({ lattice: { origin, basis }, masses }, exact) {
  return masses.data.reduce(
    (sum, mass, i) => sum + Math.abs(mass - basis[0][0] * exact(origin[0] + i * basis[0][0])),
    0,
  );
}

function expectOrder(errors, low, high) {
  for (const order of orders(errors)) {
    expect(order).toBeGreaterThan(low);
    expect(order).toBeLessThan(high);
  }
}

describe('the order of convergence', () => {
  const relax = (s) => -s[0];
  const splittingErrors = (stage) =>
    [4, 8, 16].map((count) =>
      Math.abs(
        predicted(standard, substeps(stage, { count }), 1).density.covariance()[0][0] - (1.5 - 0.5 * Math.exp(-2)),
      ),
    );

  it('is one for Lie splitting', () => expectOrder(splittingErrors(pipe(diffuse(3), advect(relax))), 0.9, 1.1));
  it('is two for Strang splitting', () => expectOrder(splittingErrors(strang(diffuse(3), advect(relax))), 1.9, 2.1));

  const cellErrors = (stage, exact) =>
    [200, 400, 800].map((points) =>
      distance(predicted(standard, stage, 1, { grid: { fixed: { x: [-9, 11] }, points } }).density, exact),
    );
  const drifted = (x) => normal(x, 4 * (1 - Math.exp(-0.25)), Math.exp(-0.5));
  const advected = (method) =>
    cellErrors(
      advect((s) => 1 - s[0] / 4, { method }),
      drifted,
    );

  it('is one for upwind volumes', () => expectOrder(advected('upwind'), 0.9, 1.1));
  it('is near two for flux-limited volumes', () => expectOrder(advected('flux-limited'), 1.8, 2.7));
  it('is two for implicit diffusion', () =>
    expectOrder(
      cellErrors(diffuse(1, { method: 'implicit' }), (x) => normal(x, 0, 2)),
      1.9,
      2.2,
    ));
});

describe.each(['characteristics', 'flux-limited', 'upwind'])('advection by %s', (method) => {
  const swirl = (s, _, out) => {
    out[0] = -s[1] + 0.3 * Math.sin(s[0]);
    out[1] = s[0] - 0.1 * s[1] ** 3;
  };

  it('conserves mass, and leaves nothing negative', () => {
    const grid = { fixed: { x0: [-8, 8], x1: [-8, 8] }, points: 96 };
    const { massLost, density } = predicted(
      gaussian({ mean: [1, 0], covariance: 0.4 }),
      advect(swirl, { method }),
      0.5,
      { grid },
    );
    expect(massLost).toBeLessThan(method === 'characteristics' ? 1e-5 : 1e-10);
    expect(density.masses.data.every((mass) => mass >= 0)).toBe(true);
  });

  it('follows a drift that depends on time, far from where it began', () => {
    const { density } = predicted(
      standard,
      substeps(
        advect((_, { t }) => 1e4 + 3 * t * t, { method }),
        { count: 4 },
      ),
      2,
    );
    expectClose(density.mean(), 2e4 + 8, 0.01);
  });
});

it('a divergence found by differences equals the one supplied', () => {
  const drift = (s) => Math.sin(s[0]);
  const [found, supplied] = [undefined, (s) => Math.cos(s[0])].map((divergence) =>
    predicted(standard, advect(nonlinearDynamics({ drift, divergence, diffusion: 0 })), 1),
  );
  // Along ẋ = sin x, tan(x/2) grows as eᵗ.
  const start = 2 * Math.atan(Math.tan(0.75) / Math.E);
  for (const { density } of [found, supplied])
    expectClose(density.at([1.5]), (normal(start, 0, 1) * Math.sin(start)) / Math.sin(1.5), 1e-4);
});

it.each(['spectral', 'implicit'])('%s diffusion takes a full Q that varies in time', (method) => {
  const { density } = predicted(
    gaussian({ covariance: [1, 1] }),
    diffuse(
      ({ t }) => [
        [t, -t / 2],
        [-t / 2, t],
      ],
      { method },
    ),
    2,
  );
  expectClose(
    density.covariance(),
    [
      [3, -1],
      [-1, 3],
    ],
    2e-3,
  );
});

it.each([
  [flow.waveFilter, 2e-3],
  [flow.separationFilter, 0.01],
  [flow.implicitFilter, 0.01],
])('%o reaches the stationary density of a double well', (pipeline, limit) => {
  const problem = {
    ...walk(gaussian({ covariance: 0.1 })),
    dynamics: nonlinearDynamics({ drift: (s) => s[0] - s[0] ** 3, diffusion: 1, timeInvariant: true }),
  };
  const [{ density }] = collect(
    [{ t: 4, tick: true }],
    pipeline(problem, { density: true, substeps: { seconds: 0.025 } }),
  );
  const shape = (x) => Math.exp(x * x - x ** 4 / 2);
  const total = Array.from({ length: 801 }, (_, i) => shape(i / 100 - 4) / 100).reduce((a, b) => a + b);
  expect(distance(density, (x) => shape(x) / total)).toBeLessThan(limit);
});

it.each([
  [[0, 0.01], 2e-3],
  [[0, 0], 1e-4],
])('a pendulum starts from a point, with Q = %j', (diffusion, limit) => {
  const drift = (s, _, out) => void ([out[0], out[1]] = [s[1], -Math.sin(s[0])]);
  const problem = { ...walk(flow.point([0, 0.5])), dynamics: nonlinearDynamics({ drift, diffusion }) };
  const [{ density, health }] = collect([{ t: 2, tick: true }], flow.waveFilter(problem, { density: true }));
  // The noise feeds the energy at the rate Q/2, and nothing else changes it.
  expectClose(
    density.expectation((s) => s[1] ** 2 / 2 - Math.cos(s[0])),
    0.125 - 1 + diffusion[1],
    0.1 * limit,
  );
  expect(health.warning).toBeUndefined();
});

describe('against the exact Beneš posterior', () => {
  const events = [...flow.simulate(benes, { seed: 2, duration: 5 })];
  const errorOf = (...operators) => worstError(collect(events, ...operators), exactBenes(events));

  it('a scheme that no pipeline offers, from the public API alone', () => {
    const { prior, dynamics, sensors } = benes;
    const predict = substeps(strang(diffuse(dynamics), advect(dynamics, { method: 'upwind' })), { count: 4 });
    const update = pipe(flow.likelihood(sensors), flow.normalize());
    expect(
      errorOf(flow.bayesFilter({ prior, start: 0, predict, update, grid: { points: 2048 } }), flow.estimate()),
    ).toBeLessThan(0.01);
  });

  it('the wave filter meets the tolerance that it is given', () => {
    const [coarse, fine] = [1e-3, 1e-5].map((tolerance) =>
      errorOf(flow.waveFilter(benes, { substeps: { tolerance } })),
    );
    // The tolerance holds for each interval, so the errors may add up.
    expect(coarse).toBeLessThan(events.length * 1e-3);
    expect(fine).toBeLessThan(events.length * 1e-5);
  });

  it.each([flow.waveFilter, flow.separationFilter, flow.implicitFilter])(
    '%o as printed converges, and the default is better',
    (pipeline) => {
      const [coarse, fine] = [2, 8].map((count) =>
        errorOf(pipeline(benes, { printed: true, substeps: { count }, grid: { points: 128 * count } })),
      );
      expect(fine).toBeLessThan(coarse / 2.5);
      expect(errorOf(pipeline(benes))).toBeLessThan(fine);
    },
  );
});

describe.each([flow.waveFilter, flow.separationFilter])('%o stops with a clear error on', (pipeline) => {
  it.each([
    ['a drift that blows up', (s) => s[0] ** 3, /blows up|too stiff/],
    ['a stiff drift', (s) => -1e7 * s[0], /too stiff/],
    ['a drift without a value', (s) => Math.sqrt(4 - s[0]), /x = .*(gave \[NaN\]|has no value)/],
  ])('%s', (_, drift, message) => {
    expect(() =>
      collect(readings([0], 5), pipeline({ ...walk(), dynamics: nonlinearDynamics({ drift, diffusion: 1 }) })),
    ).toThrow(message);
  });
});

describe('the combinators', () => {
  const step = { ...predicted(standard), from: 0, to: 1, event: { t: 1, sensor: 's' }, log: '' };
  const note = (name) =>
    map((given) => ({ ...given, log: `${given.log}${name}${given.from}-${given.to}${given.event.sensor ?? ''} ` }));
  const logOf = (stage) =>
    collect([step], stage).map(({ from, to, event, log }) => `${from}-${to}${event.sensor}: ${log}`);

  it("cut the interval for a user's own stages, and show the event once", () => {
    expect(logOf(substeps(note('a'), { seconds: 0.3 }))).toEqual(['0-1s: a0-0.25 a0.25-0.5 a0.5-0.75 a0.75-1s ']);
    expect(logOf(substeps(strang(note('a'), note('b')), { count: 2 }))).toEqual([
      '0-1s: a0-0.25 b0-0.5 a0.25-0.5 a0.5-0.75 b0.5-1s a0.75-1 ',
    ]);
  });

  it('take 100,000 substeps without a stack overflow', () => {
    let count = 0;
    collect(
      [step],
      substeps(
        tap(() => count++),
        { count: 100_000 },
      ),
    );
    expect(count).toBe(100_000);
  });

  it.each([
    ['substeps', (stage) => substeps(stage, { count: 3 })],
    ['strang', (stage) => strang(stage, stage)],
  ])('%s keeps time, order and errors', (_, combine) => {
    marbles(({ cold, expectObservable, expectSubscriptions }) => {
      const through = (source, stage) =>
        source.pipe(
          combine(stage),
          map(() => 'x'),
        );
      expectObservable(through(cold('aa|', { a: step }), delay(1))).toBe('---x--(x|)');
      expectObservable(
        through(
          cold('a-|', { a: step }),
          filter(({ from }) => from === 0),
        ),
      ).toBe('--|');
      expectObservable(
        through(
          cold('-a|', { a: step }),
          pipe(
            delay(1),
            tap(() => {
              throw 'error';
            }),
          ),
        ),
      ).toBe('--#');
      const source = cold('a-----|', { a: step });
      expectObservable(through(source, delay(1)), '^-!').toBe('');
      expectSubscriptions(source.subscriptions).toBe('^-!');
    });
  });
});
