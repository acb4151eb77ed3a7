import * as flow from 'densityflow';
import fc from 'fast-check';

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

const oneOf = (choices) => fc.constantFrom(...Object.keys(choices));

/** The recipe of a problem, as plain data that a failure can print. */
export const recipes = (sizes, extras = ['none', 'none', 'bounds', 'regimes', 'gate']) =>
  fc
    .record({
      size: fc.constantFrom(...sizes),
      prior: oneOf(PRIORS),
      motion: oneOf(MOTIONS),
      sensor: oneOf(SENSORS),
      extra: fc.constantFrom(...extras),
      seed: fc.nat(1e6),
    })
    .filter(({ extra, sensor }) => extra !== 'gate' || sensor !== 'counts');

export function problemOf({ size, prior, motion, sensor, extra }, steps) {
  const each = (value) => Array(size).fill(value);
  const named = (value) => Object.fromEntries(each(value).map((own, k) => [`s${k}`, own]));
  const problem = {
    prior: PRIORS[prior](each, named),
    start: 0,
    dynamics: MOTIONS[motion](each, 0.08),
    sensors: { s: SENSORS[sensor]() },
    simulation: { duration: steps },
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
    dynamics: flow.markovChain({ every: 1, transition, dynamics: [problem.dynamics, MOTIONS[motion](each, 0.6)] }),
  };
}
