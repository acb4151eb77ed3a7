import type { Matrix, Vector } from '../math/matrix.js';

/** An estimate as a place on Earth. */
export interface Position {
  /** In degrees, on WGS 84. */
  readonly latitude: number;
  readonly longitude: number;
  /** Of the metres east and north. */
  readonly covariance: Matrix;
  /** In metres a second. */
  readonly speed: number;
  /** In degrees, clockwise from north. */
  readonly heading: number;
}

/** Any estimate. A rejection has no moments. */
export interface Moments {
  readonly t?: number;
  readonly mean?: Vector;
  readonly covariance?: Matrix;
}

/** The radius that holds 95% of a round Gaussian, in standard deviations. */
export const RADIUS_95 = Math.sqrt(-2 * Math.log(0.05));
