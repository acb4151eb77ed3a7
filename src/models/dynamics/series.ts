import { blockDiagonal, gram, invert, multiply, scale, square, tabulate } from '../../math/matrix.js';
import { options, positive, whole, within } from '../../support/arguments.js';
import { type Covariance, covarianceMatrix } from '../state/covariance.js';
import type { LinearDynamics } from './dynamics.js';
import { linearDynamics } from './linear.js';

/** Ready models for time series, to be joined by `independentDynamics`. */

/**
 * A level and its slope, which both wander: the local linear trend. `diffusion` is for the level, and then for the slope.
 *
 * @example
 * localTrend({ diffusion: [0.1, 1e-4] });
 */
export function localTrend(settings: { readonly diffusion: Covariance }): LinearDynamics {
  options('localTrend', settings, ['diffusion']);
  return linearDynamics({
    drift: [
      [0, 1],
      [0, 0],
    ],
    diffusion: covarianceMatrix('localTrend: diffusion', settings.diffusion, 2),
  });
}

export interface SeasonalOptions {
  /** In seconds. Events need not be evenly spaced, nor fit it a whole number of times. */
  readonly period: number;
  /** The number of sinusoids, each of which takes two states. Default 1. */
  readonly harmonics?: number;
  /** The variance per second by which each sinusoid wanders; zero for a fixed pattern. */
  readonly diffusion: number;
}

/**
 * A pattern that repeats, as a sum of sinusoids. Its first state is the whole seasonal effect, which is all that a sensor needs.
 *
 * @example
 * independentDynamics([localTrend({ diffusion: [0.1, 0] }), seasonal({ period: 12, harmonics: 2, diffusion: 1e-3 })]); // z = s[0] + s[2]
 */
export function seasonal(settings: SeasonalOptions): LinearDynamics {
  options('seasonal', settings, ['period', 'harmonics', 'diffusion']);
  const rate = (2 * Math.PI) / positive('seasonal: period', settings.period);
  const harmonics = whole('seasonal: harmonics', settings.harmonics ?? 1, 1);
  const diffusion = within('seasonal: diffusion', settings.diffusion, 0, Number.MAX_VALUE);
  const rotations = blockDiagonal(
    tabulate(harmonics, (j) => [
      [0, (j + 1) * rate],
      [-(j + 1) * rate, 0],
    ]),
  );
  // The first state takes in the other sinusoids.
  const summing = square(2 * harmonics, (i, j) => Number(i === j || (i === 0 && j % 2 === 0)));
  return linearDynamics({
    drift: multiply(multiply(summing, rotations), invert(summing)),
    diffusion: scale(gram(summing), diffusion),
  });
}
