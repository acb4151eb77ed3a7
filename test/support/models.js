import { bayesFilter, gaussian, linearDynamics, sensor } from 'densityflow';
import { identity } from 'rxjs';
import { collect } from './run.js';

/** A sensor `s` that reads the first state. */
export const reading = (noise = gaussian({ covariance: 1 })) => sensor({ fields: ['z'], measure: (s) => s[0], noise });

/** A random walk from `prior`, read by {@link reading}. */
export const walk = (prior = gaussian({ mean: { x: 0 }, covariance: 1 }), noise = undefined, diffusion = 1) => ({
  prior,
  start: 0,
  dynamics: linearDynamics({
    drift: Array.from({ length: prior.dimension }, () => Array(prior.dimension).fill(0)),
    diffusion,
  }),
  sensors: { s: reading(noise) },
});

/** The step that a prediction stage makes of a prior by time `t`. */
export const predicted = (prior, predict = identity, t = 0, settings = {}) =>
  collect([{ t, tick: true }], bayesFilter({ prior, start: 0, predict, update: identity, ...settings }))[0];
