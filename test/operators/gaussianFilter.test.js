import * as flow from 'densityflow';
import { pipe } from 'rxjs';
import { expect, it } from 'vitest';
import { collect, expectClose, readings } from '../support/run.js';

const { anyFormFilter, estimate, gaussian, gaussianFilter, likelihood, normalize } = flow;
const s = flow.linearSensor({ fields: ['z'], matrix: [[1]], noise: gaussian({ covariance: 1 }) });
const kalman = {
  prior: gaussian({ mean: { x: 0 }, covariance: 4 }),
  predict: flow.gaussianPredict(flow.randomWalk({ diffusion: 1 })),
  update: pipe(likelihood({ s }), normalize()),
};
const events = readings(Array.from({ length: 200 }, (_, i) => Math.sin(i)));
const run = (recursion, given, more) => collect(given, recursion({ ...kalman, ...more }), estimate());

it('is anyFormFilter, also with a late event and a glitch', () => {
  const upset = [...events.slice(0, 9), { t: 9, sensor: 's', z: 500 }, events[11], events[10], events[12]];
  expect(run(gaussianFilter, upset, { reconsider: true })).toEqual(run(anyFormFilter, upset, { reconsider: true }));
});

it("settles on the root of Riccati's equation, and still follows a longer interval", () => {
  const [settled, later] = run(gaussianFilter, [...events, { t: 202, sensor: 's', z: 0 }]).slice(-2);
  const variance = (Math.sqrt(5) - 1) / 2;
  expectClose([settled.covariance, later.covariance], [variance, (variance + 3) / (variance + 4)], 1e-14);
});

it("goes on from anyFormFilter's checkpoint, to the last bit", () => {
  let take;
  run(anyFormFilter, events.slice(0, 150), { checkpoints: { offer: (latest) => (take = latest) } });
  expect(run(gaussianFilter, events.slice(150), { checkpoints: { saved: take() } })).toEqual(
    run(anyFormFilter, events).slice(150),
  );
});

it.each([
  ['another prior', { prior: flow.uniform({ x: [0, 1] }) }],
  ['another form', { update: pipe(flow.toGrid(), kalman.update) }],
])('names anyFormFilter for %s', (_, more) =>
  expect(() => run(gaussianFilter, events, more)).toThrow('Use anyFormFilter'),
);

it('names anyFormFilter for what needs points', () => {
  const [{ density }] = collect(events, gaussianFilter(kalman));
  expect(() => density.probability(([x]) => x > 0)).toThrow('Use anyFormFilter');
});
