import * as flow from 'densityflow';
import { pipe } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { predicted } from '../../support/models.js';
import { expectClose, orders } from '../../support/run.js';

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
  const splittingErrors = (stage, counts = [4, 8, 16]) =>
    counts.map((count) =>
      Math.abs(
        predicted(standard, substeps(stage, { count }), 1).density.covariance()[0][0] - (1.5 - 0.5 * Math.exp(-2)),
      ),
    );

  it('is one for Lie splitting', () => expectOrder(splittingErrors(pipe(diffuse(3), advect(relax))), 0.9, 1.1));
  it('is two for Strang splitting', () => expectOrder(splittingErrors(strang(diffuse(3), advect(relax))), 1.9, 2.1));

  it("is four for Simpson's splitting", () => {
    const errors = splittingErrors(flow.simpson(diffuse(3), advect(relax)), [1, 2, 4]);
    expectOrder(errors, 3.7, 4.2);
  });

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
    const { losses, density } = predicted(gaussian({ mean: [1, 0], covariance: 0.4 }), advect(swirl, { method }), 0.5, {
      grid,
    });
    expect(losses.massLost).toBeLessThan(method === 'characteristics' ? 1e-5 : 1e-10);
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
