import * as flow from 'densityflow';
import { pipe } from 'rxjs';
import { expect, it } from 'vitest';
import { collect, expectClose } from '../support/run.js';

const { autoFilter, gaussian } = flow;
const dynamics = flow.linearDynamics({
  drift: [
    [0, 0],
    [1, 0],
  ],
  diffusion: [0.1, 0],
});
const gaugeWith = (more) =>
  flow.linearSensor({ fields: ['z'], matrix: [[0, 1]], noise: gaussian({ covariance: 0.25 }), ...more });
const prior = gaussian({ mean: { rate: 2, total: 0 }, covariance: [1, 0] });
const rain = { prior, start: 0, dynamics, sensors: { s: gaugeWith({ resets: ['total'] }) } };
const eventsOf = (values) => values.map((z, i) => ({ t: 2 * (i + 1), sensor: 's', z }));
const moments = (estimates) => estimates.map(({ mean, covariance }) => [mean, covariance.flat()]);
const lastWords = (estimates) => [...new Map(estimates.map((own) => [own.t, own])).values()].sort((a, b) => a.t - b.t);

/** The same by hand: an input empties the sum a moment after each reading. */
function byHand(events, ...after) {
  const empty = flow.linearMap({
    on: 'empty',
    matrix: [
      [1, 0],
      [0, 0],
    ],
    noise: gaussian({ covariance: 0 }),
  });
  const problem = { ...rain, inputs: { empty: {} }, dynamics: [dynamics, empty], sensors: { s: gaugeWith() } };
  const all = events.flatMap((event) => (event.tick ? event : [event, { t: event.t + 1e-9, sensor: 'empty' }]));
  return collect(all, autoFilter(problem, { density: true }), ...after);
}

it.each([
  ['auto', autoFilter, 1e-7],
  ['unscented', flow.unscentedFilter, 1e-6],
  ['sum', flow.gaussianSumFilter, 1e-6],
  ['pmp', flow.pointMassFilter, 5e-3],
  ['wave', flow.waveFilter, 5e-3],
  ['klpf', flow.klpfFilter, 0.15],
])('a sum is zero again after a reading or a gap, under %s', (_, pipeline, tolerance) => {
  const events = eventsOf([5, null, 3.5, 4]);
  const found = collect(events, pipeline(rain, { density: true }), flow.smooth());
  expectClose(moments(found), moments(byHand(events, flow.smooth())), tolerance);
});

it('ticks see the sum since the reading, however many there are', () => {
  const events = [...eventsOf([5]), ...Array.from({ length: 20 }, (_, i) => ({ t: 2.5 + i, tick: true }))];
  expectClose(moments(collect(events, autoFilter(rain))), moments(byHand(events)), 1e-6);
});

it.each([
  ['a glitch', 9999, {}],
  ['gated', 40, { gate: 1e-3 }],
  ['malformed', 'full', {}],
])('a reading that is %s has still emptied the sum', (_, value, options) => {
  const events = eventsOf([5, 4, value, 3.5, 4]);
  const exact = byHand(eventsOf([5, 4, null, 3.5, 4])).slice(3);
  for (const order of [events, events.with(2, events[3]).with(3, events[2])]) {
    const found = lastWords(collect(order, autoFilter(rain, options)));
    expect(found[2].kind).toBe('rejected');
    expectClose(moments(found.slice(3)), moments(exact), 1e-7);
  }
});

it('a checkpoint keeps the resets that are to come', () => {
  const events = eventsOf([5, 'full', 'full', 3.5]);
  const takes = [];
  const whole = collect(events, autoFilter(rain, { history: 0, checkpoints: { offer: (take) => takes.push(take()) } }));
  for (const saved of takes.slice(0, -1))
    expect(collect(events, autoFilter(rain, { history: 0, checkpoints: { saved } })).at(-1).mean).toEqual(
      whole.at(-1).mean,
    );
});

it('fit leaves out a glitch, and not its reset', async () => {
  const source = ({ r }) => ({
    ...rain,
    sensors: { s: gaugeWith({ resets: ['total'], noise: gaussian({ covariance: r }) }) },
  });
  const events = [...flow.simulate(source({ r: 1 }), { seed: 1, duration: 40 })];
  const [glitch, gap] = await Promise.all(
    [1e5, null].map((z) => flow.fit(source, events.with(20, { ...events[20], z }), { ranges: { r: [0.1, 10] } })),
  );
  expect(glitch.leftOut).toHaveLength(1);
  expect(glitch.params.r).toBeCloseTo(gap.params.r, 2);
  expect(Math.abs(gap.params.r - 1)).toBeLessThan(3 * gap.standardErrors.r);
});

it('a pipeline of your own resets too, or says that it cannot', () => {
  const update = pipe(flow.likelihood(rain.sensors), flow.normalize());
  const run = (filter) => collect(eventsOf([5, 3.5]), filter, flow.estimate());
  const found = run(flow.gaussianFilter({ prior, start: 0, predict: flow.gaussianPredict(dynamics), update }));
  expectClose(moments(found), moments(byHand(eventsOf([5, 3.5]))), 1e-7);
  const predict = pipe(flow.advect(dynamics), flow.diffuse(dynamics));
  expect(() => run(flow.bayesFilter({ prior, start: 0, predict, update }))).toThrow(
    /resets total, which the prediction has not done/,
  );
});

it('a state that is not there is named', () =>
  expect(() => flow.defineProblem({ ...rain, sensors: { s: gaugeWith({ resets: ['totl'] }) } })).toThrow(
    /"totl".*total/,
  ));
