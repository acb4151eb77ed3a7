import * as flow from 'densityflow';
import { describe, expect, it } from 'vitest';
import { asGaussians } from '../../../src/forms/conditional/as-gaussians.js';
import { gridSettings } from '../../../src/forms/grid/lattice/settings.js';
import { identity, sum } from '../../../src/math/matrix.js';
import { regress } from '../../../src/math/regression.js';
import { mixedMoments } from '../../../src/forms/mixture/component.js';
import { collect, expectClose, readings } from '../../support/run.js';

it('the regression of a parabola has its exact mean, slopes and scatter', () => {
  const parabola = (points, count, out) => {
    for (let p = 0; p < count; p++)
      out[p] = 1 + 2 * points[2 * p] + 3 * points[2 * p] ** 2 + points[2 * p] * points[2 * p + 1];
  };
  const { value, slopes, scatter } = regress(parabola, 1, [0, 0], identity(2));
  expectClose([value, slopes, scatter], [4, 2, 0, 2 * 3 ** 2 + 1], 1e-12);
});

describe('Gaussians fitted to a conditional grid', () => {
  const prior = flow.gaussian({ mean: { x: 0, y: 0, v: 0 }, covariance: [100, 100, 1] });
  const after = (logLikelihood) => {
    const sensors = { s: flow.sensor({ fields: ['z'], logLikelihood }) };
    const problem = { prior, dynamics: flow.randomWalk({ diffusion: [1, 1, 1] }), sensors };
    return collect(readings([15]), flow.autoFilter(problem, { density: true }))[0].density;
  };
  const grid = gridSettings(['x', 'y', 'v']);

  it('are one if it is Gaussian', () => {
    const { gaussians, divergence } = asGaussians(
      after((s, { z }) => -((s[0] - z) ** 2) / 8),
      1e-4,
      grid,
    );
    expect(gaussians).toHaveLength(1);
    expectClose(divergence, 0, 1e-5);
  });

  it('keep the moments of a ring, and tell how closely they follow it', () => {
    const ring = after((s, { z }) => -((Math.hypot(s[0], s[1]) - z) ** 2) / 8);
    const { gaussians, divergence } = asGaussians(ring, 0.02, grid);
    const { mean, covariance } = mixedMoments(
      gaussians,
      gaussians.map(({ weight }) => weight),
      [],
    );
    expectClose([mean, covariance], [ring.mean(), ring.covariance()], 1e-3);
    const fit = flow.mixture(gaussians.map(({ weight, ...moments }) => [weight, flow.gaussian(moments)]));
    const logs = new Float64Array(1);
    const ratios = ring.sample(600, flow.seededRandom(1)).map((state) => {
      fit.logDensities(Float64Array.from(state), 1, logs);
      return Math.log(ring.at(state)) - logs[0];
    });
    expect(divergence).toBeLessThan(0.02);
    expectClose(sum(ratios) / ratios.length, divergence, 0.02);
  });
});
