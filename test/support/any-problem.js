import * as flow from 'densityflow';
import fc from 'fast-check';
import * as t from 'io-ts';

const { gaussian } = flow;
const noise = gaussian({ covariance: 0.2 });
const reading = (measure, own = noise) => flow.sensor({ fields: ['z'], measure, noise: own });

const PRIORS = {
  bell: (each, named) => gaussian({ mean: named(2), covariance: each(0.5) }),
  box: (_, named) => flow.uniform(named([0.5, 3.5])),
  twoPeaks: (each, named) =>
    flow.mixture([1, 3].map((mean) => [0.5, gaussian({ mean: named(mean), covariance: each(0.1) })])),
};

const MOTIONS = {
  walk: (each, q) => flow.randomWalk({ diffusion: each(q) }),
  decay(each, q) {
    const matrix = each(0).map((_, i) => each(0).map((__, j) => 0.85 * (i === j) + 0.15 * (j === i + 1)));
    return flow.linearMap({ every: 1, matrix, noise: gaussian({ covariance: each(q) }) });
  },
  jumps: (each, q) => flow.linearMap({ every: 1, noise: flow.studentT({ degreesOfFreedom: 6, scale: each(q) }) }),
  sway(each, q) {
    const map = (s, _, out) => s.forEach((value, k) => (out[k] = value + 0.25 * Math.cos(s[(k + 1) % s.length])));
    return flow.nonlinearMap({ every: 1, map, noise: gaussian({ covariance: each(q) }) });
  },
};

const SENSORS = {
  linear: () => reading((s) => s[0]),
  distance: () => reading((s) => Math.hypot(s[0] + 4, s[s.length - 1] - 7)),
  outliers: () => reading((s) => s[0], flow.studentT({ degreesOfFreedom: 3, scale: 0.2 })),
  counts: () => flow.poissonSensor({ field: 'z', rate: (s) => 6 * Math.exp(s[0] / 3) }),
};

/** Noise that is not added, and a map that steps between its inputs. */
const FURTHER_MOTIONS = {
  slip(each, q) {
    const map = (s, w, _, out) => s.forEach((value, k) => (out[k] = value * Math.exp(0.4 * w[k]) + 0.1));
    return flow.stochasticMap({ every: 1, map, noise: gaussian({ covariance: each(q) }) });
  },
  growth: (_, q) =>
    flow.nonlinearDynamics({
      drift: (s, _, out) => s.forEach((value, k) => (out[k] = 0.3 * (2 - value))),
      dispersion: (s, _, out) => s.forEach((value, k) => (out[k] = Math.hypot(0.5, value) / (2 + k))),
      diffusion: q,
    }),
  wheel: (each, q) =>
    flow.nonlinearMap({
      on: 'wheel',
      divisible: true,
      map: (s, { speed, dt }, out) => s.forEach((value, k) => (out[k] = value + speed * dt * Math.cos(s.at(k - 1)))),
      noise: ({ dt }) => gaussian({ covariance: each(q * dt) }),
    }),
};

const FURTHER_SENSORS = {
  scaled: () =>
    flow.sensor({ fields: ['z'], measure: (s) => s[0], noise, noiseScale: (s) => Math.hypot(0.5, s[0] / 3) }),
  named: () =>
    flow.sensor({
      fields: ['z'],
      context: { anchor: t.string, heights: t.array(t.number) },
      measure: (s, { anchor, heights }) => Math.hypot(s[0] + { door: 4, desk: -9 }[anchor], Math.min(...heights)),
      noise,
    }),
  sum: (size) => flow.sensor({ fields: ['z'], measure: (s) => s[0] + s[size - 1], noise, resets: [`s${size - 1}`] }),
};

const SCHEDULE = {
  s: { values: (time) => ({ anchor: time % 2 ? 'door' : 'desk', heights: [Infinity, 2 + (time % 3)] }) },
  wheel: { every: 0.7, values: (time) => ({ speed: 0.3 * Math.sin(time) }) },
};

const oneOf = (choices) => fc.constantFrom(...Object.keys(choices));

/** The recipe of a problem, as plain data that a failure can print. */
export const recipes = (sizes, extras = ['none', 'none', 'bounds', 'regimes', 'gate'], isFurther = false) =>
  fc
    .record({
      size: fc.constantFrom(...sizes),
      prior: oneOf(PRIORS),
      motion: oneOf(isFurther ? { ...FURTHER_MOTIONS, walk: true } : MOTIONS),
      sensor: oneOf(isFurther ? { ...FURTHER_SENSORS, linear: true } : SENSORS),
      extra: fc.constantFrom(...extras),
      seed: fc.nat(1e6),
    })
    .filter(({ extra, sensor }) => extra !== 'gate' || sensor !== 'counts');

export function problemOf({ size, prior, motion, sensor, extra }, steps) {
  const each = (value) => Array(size).fill(value);
  const named = (value) => Object.fromEntries(each(value).map((own, k) => [`s${k}`, own]));
  const motionOf = { ...MOTIONS, ...FURTHER_MOTIONS }[motion];
  const problem = {
    prior: PRIORS[prior](each, named),
    start: 0,
    dynamics: motionOf(each, 0.08),
    sensors: { s: { ...SENSORS, ...FURTHER_SENSORS }[sensor](size) },
    ...(motion === 'wheel' && { inputs: { wheel: { speed: 0 } } }),
    simulation: {
      duration: steps,
      schedule: { ...(sensor === 'named' && { s: SCHEDULE.s }), ...(motion === 'wheel' && { wheel: SCHEDULE.wheel }) },
    },
  };
  if (extra === 'bounds') return { ...problem, bounds: { s0: [0, Infinity] } };
  if (extra === 'gate') return { ...problem, gate: 0.05 };
  if (extra !== 'regimes') return problem;
  const transition = [
    [0.85, 0.15],
    [0.3, 0.7],
  ];
  return {
    ...problem,
    prior: flow.independent([problem.prior, flow.categorical({ regime: { quiet: 2, busy: 1 } })]),
    dynamics: flow.markovChain({ every: 1, transition, dynamics: [problem.dynamics, motionOf(each, 0.6)] }),
  };
}
