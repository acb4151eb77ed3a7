import * as flow from 'densityflow';
import { expect, it } from 'vitest';
import { collect, expectClose } from '../support/run.js';

const { autoFilter, gaussian } = flow;
const noise = ({ dt }) => gaussian({ covariance: dt });
const MAPS = {
  nonlinearMap: (more) => flow.nonlinearMap({ on: 'wheel', map: (s, { v, dt }) => s[0] + v * dt, noise, ...more }),
  linearMap: (more) => flow.linearMap({ on: 'wheel', offset: ({ v, dt }) => [v * dt], noise, ...more }),
  stochasticMap: (more) =>
    flow.stochasticMap({ on: 'wheel', map: (s, w, { v, dt }) => s[0] + v * dt + w[0], noise, ...more }),
};
const cart = (dynamics) => ({
  prior: gaussian({ mean: { x: 0 }, covariance: 1 }),
  start: 0,
  inputs: { wheel: { v: 0 } },
  dynamics,
  sensors: { s: flow.linearSensor({ fields: ['z'], matrix: [[1]], noise: gaussian({ covariance: 2.5 }) }) },
});
const wheel = (t, v = 10) => ({ t, sensor: 'wheel', v });
const tick = (t) => ({ t, tick: true });

it.each(Object.keys(MAPS))(
  "a divisible %s steps to a measurement with the input's last value, and on from there with the next",
  (name) => {
    const events = [wheel(1), { t: 1.5, sensor: 's', z: 17 }, wheel(2, 20), tick(2), tick(5)];
    const found = collect(events, autoFilter(cart(MAPS[name]({ divisible: true }))));
    expectClose(
      found.map(({ mean, covariance }) => [mean, covariance]),
      [16, 1.25, 26, 1.75, 86, 4.75],
      1e-9,
    );
    expect(found.filter(({ health }) => health.warning)).toEqual([]);
  },
);

it('without it, an input that falls silent is warned of until it comes again', () => {
  const events = [wheel(1), wheel(2), tick(4), tick(9), { t: 10, sensor: 's', z: 20 }, wheel(11), tick(12)];
  const warnings = collect(events, autoFilter(cart(MAPS.nonlinearMap()))).map(({ health }) => health.warning);
  const silent = expect.stringMatching(/"wheel", which has been silent since t = 2/);
  expect(warnings).toEqual([undefined, silent, silent, undefined]);
});

it('beside a model that time drives, silence matters only to a map that reads dt', () => {
  const warningWith = (map) =>
    collect([wheel(1), wheel(2), tick(60)], autoFilter(cart([flow.randomWalk({ diffusion: 1 }), map])))[0].health
      .warning;
  expect(
    warningWith(flow.linearMap({ on: 'wheel', offset: ({ v }) => [v], noise: gaussian({ covariance: 1 }) })),
  ).toBeUndefined();
  expect(warningWith(MAPS.linearMap())).toMatch(/silent/);
});

it('a checkpoint from before the map was divisible goes on from the time of its input', () => {
  let saved;
  const events = [wheel(1), { t: 1.5, sensor: 's', z: 10 }, wheel(2), tick(2)];
  collect(
    events.slice(0, 2),
    autoFilter(cart(MAPS.nonlinearMap()), { history: 0, checkpoints: { offer: (take) => (saved = take()) } }),
  );
  const found = collect(
    events.slice(2),
    autoFilter(cart(MAPS.nonlinearMap({ divisible: true })), { checkpoints: { saved } }),
  );
  expectClose(found.at(-1).mean, 20, 1e-9);
});

it.each([
  [() => MAPS.nonlinearMap({ divisible: true, noise: gaussian({ covariance: 1 }) }), /must depend on dt/],
  [() => MAPS.linearMap({ divisible: true, on: undefined, every: 1 }), /steps on an input/],
  [
    () =>
      collect(
        [{ ...wheel(1), dt: 1 }],
        autoFilter({ ...cart(MAPS.linearMap({ divisible: true })), inputs: { wheel: { v: 0, dt: 1 } } }),
      ),
    /no input may have a field/,
  ],
])('a map that cannot be divided is refused', (make, message) => expect(make).toThrow(message));
