import * as flow from 'densityflow';
import { describe, expect, it } from 'vitest';
import disk from '../../../examples/spinning-disk.js';
import odometry from '../../../examples/plaza-odometry.js';
import { predicted } from '../../support/models.js';
import { collect, expectClose } from '../../support/run.js';

const { gaussian } = flow;
const periodic = { heading: [-Math.PI, Math.PI] };
const compass = (variance) =>
  flow.sensor({
    fields: ['z'],
    measure: (s) => s[0],
    periodic: { z: [-Math.PI, Math.PI] },
    noise: gaussian({ covariance: variance }),
  });
const turning = {
  prior: gaussian({ mean: { heading: 3 }, covariance: 0.01 }),
  periodic,
  start: 0,
  sensors: { s: compass(0.01) },
};
const steadily = (diffusion) => flow.linearDynamics({ drift: [[0]], offset: [0.1], diffusion });

describe.each([
  flow.pointMassFilter,
  flow.sparseKernelFilter,
  flow.directFilter,
  flow.waveFilter,
  flow.separationFilter,
])('%o on a circle', (pipeline) => {
  it.each([[undefined], [{ fixed: {}, points: 256 }]])('crosses ±π without a jump, on the grid %j', (grid) => {
    const estimates = collect(
      [1, 2, 3].map((t) => ({ t, tick: true })),
      pipeline({ ...turning, dynamics: steadily(0.01), grid }),
    );
    expectClose(
      estimates.map(({ mean }) => mean),
      [3.1, 3.2 - 2 * Math.PI, 3.3 - 2 * Math.PI],
      1e-3,
    );
    expectClose(
      estimates.map(({ covariance }) => covariance),
      [0.02, 0.03, 0.04],
      3e-4,
    );
  });

  it('spreads into the wrapped normal, and narrows again', () => {
    const events = [
      { t: 4, tick: true },
      { t: 4, sensor: 's', z: 0 },
      { t: 4.01, sensor: 's', z: 0.1 },
    ];
    const [wide, narrow, next] = collect(events, pipeline({ ...turning, dynamics: steadily(0.5) }, { density: true }));
    const wrapped = (x) =>
      [-2, -1, 0, 1, 2].reduce((sum, k) => sum + Math.exp(-((x - 3.4 + 2 * Math.PI * k) ** 2) / 4.02), 0) /
      Math.sqrt(4.02 * Math.PI);
    expectClose(
      [0, 1.5, 3].map((x) => wide.density.at([x])),
      [0, 1.5, 3].map(wrapped),
      2e-3,
    );
    expectClose([narrow.mean, narrow.covariance, next.covariance], [0, 0.01, 0.006], 5e-3);
  });
});

it('a uniform heading is flat, and a sensor 20,000 times sharper finds it', () => {
  const problem = { ...turning, prior: flow.uniform(periodic), dynamics: steadily(0), sensors: { s: compass(1e-8) } };
  const [flat, found] = collect(
    [
      { t: 0, tick: true },
      { t: 0, sensor: 's', z: Math.PI - 1e-5 },
    ],
    flow.pointMassFilter(problem, { density: true }),
  );
  expectClose(
    [-3.14, 0, 2].map((x) => flat.density.at([x]) * 2 * Math.PI),
    [1, 1, 1],
    1e-5,
  );
  expectClose(
    [found.mean[0] * 1e4, found.covariance[0][0] * 1e8, found.logLikelihood],
    [(Math.PI - 1e-5) * 1e4, 1, -Math.log(2 * Math.PI)],
    1e-3,
  );
  expect(found.health.cells).toBeLessThan(200);
});

it('a prior on nearly all of the circle is held once', () => {
  const { density } = predicted(flow.uniform({ heading: [-3.1, 3.1] }), undefined, 0, { periodic });
  expectClose(
    [-3, 0, 3].map((x) => density.at([x]) * 6.2),
    [1, 1, 1],
    1e-4,
  );
});

it('the spinning disk ends with two modes of opposite rate and equal mass', () => {
  const events = [...flow.simulate(disk, { seed: 1 })];
  const { density } = collect(events, flow.waveFilter(disk, { density: true })).at(-1);
  const [first, second, ...rest] = density.modes(0.01);
  expect(rest).toEqual([]);
  expectClose([first.mass, second.mass], [0.5, 0.5], 0.005);
  expectClose(
    first.state,
    second.state.map((value) => -value),
    0.1,
  );
  expectClose(Math.abs(first.state[1]), Math.abs(events.at(-1).truth[1]), 3);
  expectClose(
    density.marginal(['angle']).expectation((s) => Math.cos((s[0] * Math.PI) / 180)),
    density.expectation((s) => Math.cos((s[0] * Math.PI) / 180)),
    1e-4,
  );
});

it('odometry from an unknown heading makes a ring', () => {
  const prior = flow.independent([gaussian({ mean: { x: 0, y: 0 }, covariance: 0.25 }), flow.uniform(periodic)]);
  const events = [
    { t: 0, sensor: 'odometry', distance: 2, turn: 0 },
    { t: 1, sensor: 'odometry', distance: 1, turn: 0 },
    { t: 1, tick: true },
  ];
  const [{ density }] = collect(events, flow.waveFilter({ ...odometry, prior }, { density: true }));
  expectClose(
    [density.expectation((s) => s[0] ** 2 + s[1] ** 2), density.expectation((s) => s[0] * Math.cos(s[2]))],
    [9.5036, 1.5],
    3e-3,
  );
});

it('linear dynamics that depend on a periodic state are refused', () => {
  const dynamics = flow.linearDynamics({ drift: [[-1]], diffusion: 1 });
  expect(() => collect([{ t: 1, tick: true }], flow.pointMassFilter({ ...turning, dynamics }))).toThrow(
    /cannot depend on the periodic state heading/,
  );
});
