import { repeated } from '../../math/linear-transition.js';
import {
  apply,
  blockDiagonal,
  diagonal,
  minus,
  outer,
  scale,
  square,
  sum,
  tabulate,
  type Vector,
  zeros,
} from '../../math/matrix.js';
import { finite, options, positive, vector, whole } from '../../support/arguments.js';
import type { Distribution } from '../distributions/distribution.js';
import { normal } from '../distributions/gaussian.js';
import type { LinearMap } from './dynamics.js';
import { linearMap } from './linear-map.js';

/** The coefficients of x(t) = ar₁ x(t-1) + … + e(t) + ma₁ e(t-1) + …, where x is the series after so many `differences`. */
export interface ArimaTerms {
  readonly ar?: Vector;
  readonly differences?: number;
  readonly ma?: Vector;
}

export interface ArimaOptions extends ArimaTerms {
  /** The seconds between two values. */
  readonly every: number;
  /** Of the shocks e. */
  readonly variance: number;
  /** Of the differenced series. Default 0. */
  readonly mean?: number;
  /** The same terms again, at lags that are multiples of `period` values. */
  readonly seasonal?: ArimaTerms & { readonly period: number };
}

/** The variance of the values that differencing leaves unknown, in that of the shocks: vague for any series with up to six digits above its noise. */
const DIFFUSE = 1e12;

const times = (a: Vector, b: Vector): number[] =>
  tabulate(a.length + b.length - 1, (k) => sum(a.map((value, i) => value * (b[k - i] ?? 0))));

/** The three polynomials in the lag, each with a constant term of one. */
function polynomialsOf(name: string, { ar = [], differences = 0, ma = [] }: ArimaTerms, period: number): Vector[] {
  const spread = (terms: Vector, sign: number): Vector =>
    tabulate(terms.length * period + 1, (k) => (k === 0 ? 1 : k % period === 0 ? sign * terms[k / period - 1] : 0));
  const checked = (label: string, terms: Vector): Vector =>
    Array.isArray(terms) && terms.length === 0 ? [] : vector(`${name}${label}`, terms);
  const differencing = tabulate(whole(`${name}differences`, differences, 0), () => spread([1], -1)).reduce(times, [1]);
  return [spread(checked('ar', ar), -1), differencing, spread(checked('ma', ma), 1)];
}

/**
 * A seasonal ARIMA model, with its `prior`: stationary for the differenced series, and vague for what differencing removes. Its first
 * state is the series itself, which a sensor may read with no noise at all.
 *
 * @example
 * const airline = arima({ every: 1, differences: 1, ma: [-0.4], seasonal: { period: 12, differences: 1, ma: [-0.6] }, variance: 0.0013 });
 * const value = sensor({ fields: ['z'], measure: (s) => s[0], noise: gaussian({ covariance: 0 }) });
 * autoFilter({ prior: airline.prior, dynamics: airline, sensors: { value } });
 */
export function arima(settings: ArimaOptions): LinearMap & { readonly prior: Distribution } {
  options('arima', settings, ['every', 'variance', 'mean', 'ar', 'differences', 'ma', 'seasonal']);
  const { seasonal = { period: 1 }, every } = settings;
  options('arima: seasonal', seasonal, ['period', 'ar', 'differences', 'ma']);
  const variance = positive('arima: variance', settings.variance);
  const mean = finite('arima: mean', settings.mean ?? 0);
  const ofSeason = polynomialsOf('arima: seasonal.', seasonal, whole('arima: seasonal.period', seasonal.period, 1));
  const [ar, differencing, ma] = polynomialsOf('arima: ', settings, 1).map((own, i) => times(own, ofSeason[i]));

  // Harvey's form of the differenced series.
  const order = Math.max(ar.length - 1, ma.length);
  const inner = square(order, (i, j) => (j === 0 ? -(ar[i + 1] ?? 0) : Number(j === i + 1)));
  const shock = tabulate(order, (i) => ma[i] ?? 0);
  const centre = zeros(order).with(0, mean);
  const pull = minus(centre, apply(inner, centre));
  const settled = repeated({ matrix: inner, offset: pull, covariance: scale(outer(shock), variance) }, 2 ** 40);
  if (!settled.matrix.every((row) => row.every((value) => Math.abs(value) < 1e-9)))
    throw new RangeError(
      'arima: the ar terms are not stationary. Make them smaller, or take the unit root out by differences.',
    );

  // Ahead of it stand the latest values of the series, as many as differencing reaches back.
  const lags = differencing.length - 1;
  const size = lags + order;
  const innerRow = (i: number): number | undefined => (i >= lags ? i - lags : i === 0 ? 0 : undefined);
  const lifted = (values: Vector): number[] => tabulate(size, (i) => values[innerRow(i) ?? -1] ?? 0);
  const matrix = square(size, (i, j) => {
    if (j >= lags) return inner[innerRow(i) ?? -1]?.[j - lags] ?? 0;
    return i === 0 ? -differencing[j + 1] : Number(i < lags && j === i - 1);
  });
  const names = tabulate(size, (i) => (i === 0 ? 'value' : i < lags ? `lag${i}` : `arma${i - lags}`));
  const covariance = blockDiagonal([diagonal(zeros(lags).fill(DIFFUSE * variance)), settled.covariance]);
  return {
    ...linearMap({
      every,
      matrix,
      offset: lifted(pull),
      noise: normal(zeros(size), scale(outer(lifted(shock)), variance)),
    }),
    prior: normal([...zeros(lags), ...centre], covariance, names),
  };
}
