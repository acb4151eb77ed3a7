import * as flow from 'densityflow';
import { pipe } from 'rxjs';
import { describe, expect, it } from 'vitest';
import benes from '../../examples/benes.js';
import { exactBenes } from '../support/benes.js';
import { worstError } from '../support/kalman.js';
import { walk } from '../support/models.js';
import { collect, expectClose, readings } from '../support/run.js';

const { advect, diffuse, gaussian, nonlinearDynamics, strang, substeps } = flow;

/** ∫|p - exact| on the lattice of a density in one state. */
function distance({ lattice: { origin, basis }, masses }, exact) {
  return masses.data.reduce(
    (sum, mass, i) => sum + Math.abs(mass - basis[0][0] * exact(origin[0] + i * basis[0][0])),
    0,
  );
}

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
