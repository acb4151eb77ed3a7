import { blockDiagonal, gram, invert, multiply, sandwich, scale, square, tabulate } from '../../math/matrix.js';
import { options, positive, whole, within } from '../../support/arguments.js';
import { type Covariance, covarianceMatrix } from '../state/covariance.js';
import type { LinearDynamics } from './dynamics.js';
import { coefficientsOf, linearDynamics } from './linear.js';
import { independentDynamics } from './motion.js';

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

export interface StructuralOptions {
  /** The variance that the level gains in a second. */
  readonly level: number;
  /** The same for its slope. Without it there is no slope. */
  readonly slope?: number;
  readonly season?: SeasonalOptions;
}

/**
 * A structural time series: a level, and perhaps a slope and a season. Its first state is the series itself, level and season together, which is all
 * that a sensor needs. Then come the slope, and two states for each of the season's harmonics.
 *
 * @example
 * structural({ level: 0.1, slope: 1e-4, season: { period: 12, harmonics: 2, diffusion: 0 } }); // six states, and z = s[0]
 */
export function structural(settings: StructuralOptions): LinearDynamics {
  options('structural', settings, ['level', 'slope', 'season']);
  const level = within('structural: level', settings.level, 0, Number.MAX_VALUE);
  const trend =
    settings.slope === undefined
      ? linearDynamics({ drift: [[0]], diffusion: [level] })
      : localTrend({ diffusion: [level, within('structural: slope', settings.slope, 0, Number.MAX_VALUE)] });
  if (!settings.season) return trend;
  const parts = independentDynamics([trend, seasonal(settings.season)]);
  const size = parts.dimension ?? 0;
  const { F, Q } = coefficientsOf(parts, size)({});
  const summing = square(size, (i, j) => Number(i === j || (i === 0 && j === trend.dimension)));
  return linearDynamics({ drift: multiply(multiply(summing, F), invert(summing)), diffusion: sandwich(summing, Q) });
}
