import { blockDiagonal, diagonal, invert, multiply, sandwich, square, sum, tabulate } from '../../math/matrix.js';
import { options, positive, vector, whole, within } from '../../support/arguments.js';
import { type Covariance, covarianceMatrix } from '../state/covariance.js';
import type { LinearDynamics } from './dynamics.js';
import { coefficientsOf, linearDynamics } from './linear.js';
import { independentDynamics } from './motion.js';

/** Ready models for time series, to be joined by `independentDynamics`. */

/**
 * A level and its slope, which both wander: the local linear trend. `diffusion` is for the level, and then for the slope. With `damping`, the slope
 * loses so much of itself in a second, and a forecast levels off.
 *
 * @example
 * localTrend({ diffusion: [0.1, 1e-4] });
 */
export function localTrend(settings: { readonly diffusion: Covariance; readonly damping?: number }): LinearDynamics {
  options('localTrend', settings, ['diffusion', 'damping']);
  return linearDynamics({
    drift: [
      [0, 1],
      [0, 0 - within('localTrend: damping', settings.damping ?? 0, 0, Number.MAX_VALUE)],
    ],
    diffusion: covarianceMatrix('localTrend: diffusion', settings.diffusion, 2),
  });
}

export interface SeasonalOptions {
  /** In seconds. Events need not be evenly spaced, nor fit it a whole number of times. */
  readonly period: number;
  /** The number of sinusoids, each of which takes two states. Default 1. Or a list of the multiples of its frequency that it has. */
  readonly harmonics?: number | readonly number[];
  /** The variance per second by which each sinusoid wanders; zero for a fixed pattern. A list has one for each. */
  readonly diffusion: number | readonly number[];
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
  const given = settings.harmonics ?? 1;
  const multiples =
    typeof given === 'object'
      ? vector('seasonal: harmonics', given).map((j) => whole('seasonal: each of its harmonics', j, 1))
      : tabulate(whole('seasonal: harmonics', given, 1), (j) => j + 1);
  const diffusions = (
    typeof settings.diffusion === 'object'
      ? vector('seasonal: diffusion', settings.diffusion, multiples.length)
      : multiples.map(() => settings.diffusion)
  ).map((own) => within('seasonal: diffusion', own, 0, Number.MAX_VALUE));
  const rotations = blockDiagonal(
    multiples.map((j) => [
      [0, j * rate],
      [-j * rate, 0],
    ]),
  );
  // The first state takes in the other sinusoids.
  const summing = square(2 * multiples.length, (i, j) => Number(i === j || (i === 0 && j % 2 === 0)));
  return linearDynamics({
    drift: multiply(multiply(summing, rotations), invert(summing)),
    diffusion: sandwich(summing, diagonal(diffusions.flatMap((own) => [own, own]))),
  });
}

export interface StructuralOptions {
  /** The variance that the level gains in a second. */
  readonly level: number;
  /** The same for its slope. Without it there is no slope. */
  readonly slope?: number;
  /** The share of the slope that is lost in a second. Default: none. */
  readonly damping?: number;
  /** Departures that die away, such as the weather: their variance, and the seconds in which one falls to 1/e. */
  readonly transient?: { readonly variance: number; readonly seconds: number };
  readonly season?: SeasonalOptions;
  /** Several seasons at once, after any `season`. */
  readonly seasons?: readonly SeasonalOptions[];
}

/** @internal An Ornstein–Uhlenbeck process about zero. */
export function transient(settings: NonNullable<StructuralOptions['transient']>): LinearDynamics {
  options('structural: transient', settings, ['variance', 'seconds']);
  const rate = 1 / positive('structural: transient.seconds', settings.seconds);
  const variance = within('structural: transient.variance', settings.variance, 0, Number.MAX_VALUE);
  return linearDynamics({ drift: [[-rate]], diffusion: [2 * rate * variance] });
}

/**
 * A structural time series: a level, and perhaps a slope, a transient and seasons. Its first state is the series itself, all parts together, which is all
 * that a sensor needs. Then come the slope, the transient, and two states for each harmonic of each season.
 *
 * @example
 * structural({ level: 0.1, slope: 1e-4, season: { period: 12, harmonics: 2, diffusion: 0 } }); // six states, and z = s[0]
 */
export function structural(settings: StructuralOptions): LinearDynamics {
  options('structural', settings, ['level', 'slope', 'damping', 'transient', 'season', 'seasons']);
  const { slope, damping, season, seasons = [] } = settings;
  const level = within('structural: level', settings.level, 0, Number.MAX_VALUE);
  if (slope === undefined && damping !== undefined)
    throw new TypeError('structural: damping is for a slope. Give slope too.');
  const trend =
    slope === undefined
      ? linearDynamics({ drift: [[0]], diffusion: [level] })
      : localTrend({ diffusion: [level, within('structural: slope', slope, 0, Number.MAX_VALUE)], damping });
  const others = [
    ...(settings.transient ? [transient(settings.transient)] : []),
    ...[...(season ? [season] : []), ...seasons].map(seasonal),
  ];
  if (others.length === 0) return trend;
  const parts = independentDynamics([trend, ...others]);
  const firsts = others.map((_, k) => sum([trend, ...others.slice(0, k)].map(({ dimension = 0 }) => dimension)));
  const size = parts.dimension ?? 0;
  const { F, Q } = coefficientsOf(parts, size)({});
  const summing = square(size, (i, j) => Number(i === j || (i === 0 && firsts.includes(j))));
  return linearDynamics({ drift: multiply(multiply(summing, F), invert(summing)), diffusion: sandwich(summing, Q) });
}
