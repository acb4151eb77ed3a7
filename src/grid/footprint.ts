import { logAdd } from '../math/log-function.js';
import {
  add, apply, blockDiagonal, dot, envelope, invert, type Matrix, minus, outer, plus, quadratic, sandwich, scale, sum,
  transpose, type Vector,
} from '../math/matrix.js';

/** log E exp(θ·u) for θ of either sign, where u is a coordinate measured from its mean. Tails below e^(-depth) may be left out. */
export type Cumulant = (theta: number, depth: number) => number;

/** What a lattice must know about a density in order to cover it and to resolve it. */
export interface Footprint {
  readonly mean: Vector;
  readonly covariance: Matrix;
  /** The covariance of the narrowest feature: a ring's thickness, or one of two far modes. */
  readonly grain: Matrix;
  /** The cumulant function of the coordinate `direction · x`. Unlike a quantile, it adds exactly under convolution. */
  cumulant(direction: Vector): Cumulant;
}

export const gaussianFootprint = (mean: Vector, covariance: Matrix): Footprint => ({
  mean,
  covariance,
  grain: covariance,
  cumulant(direction) {
    const variance = quadratic(covariance, direction);
    return (theta) => (theta * theta * variance) / 2;
  },
});

/** The footprint of `origin + basis · x`. */
export const mapFootprint = (inner: Footprint, { origin, basis }: { origin: Vector; basis: Matrix }): Footprint => ({
  mean: plus(origin, apply(basis, inner.mean)),
  covariance: sandwich(basis, inner.covariance),
  grain: sandwich(basis, inner.grain),
  cumulant: (direction) => inner.cumulant(apply(transpose(basis), direction)),
});

const addCumulants =
  (parts: readonly Cumulant[]): Cumulant =>
  (theta, depth) =>
    parts.reduce((total, part) => total + part(theta, depth), 0);

/** The footprint of the sum of two independent variables. */
export const convolveFootprints = (a: Footprint, b: Footprint): Footprint => ({
  mean: plus(a.mean, b.mean),
  covariance: add(a.covariance, b.covariance),
  grain: add(a.grain, b.grain),
  cumulant: (direction) => addCumulants([a.cumulant(direction), b.cumulant(direction)]),
});

/** The footprint of independent variables side by side. */
export const stackFootprints = (parts: readonly Footprint[]): Footprint => ({
  mean: parts.flatMap((part) => part.mean),
  covariance: blockDiagonal(parts.map((part) => part.covariance)),
  grain: blockDiagonal(parts.map((part) => part.grain)),
  cumulant(direction) {
    const rest = [...direction];
    return addCumulants(parts.map((part) => part.cumulant(rest.splice(0, part.mean.length))));
  },
});

/** The footprint of a mixture. Every part is to be resolved, however light. */
export function mixFootprints(parts: readonly Footprint[], weights: Vector): Footprint {
  const shares = weights.map((weight) => weight / sum(weights));
  const mean = apply(transpose(parts.map((part) => part.mean)), shares);
  const offsets = parts.map((part) => minus(part.mean, mean));
  return {
    mean,
    covariance: parts.map((part, i) => scale(add(part.covariance, outer(offsets[i])), shares[i])).reduce((a, b) => add(a, b)),
    grain: invert(parts.map((part) => invert(part.grain)).reduce((a, b) => envelope(a, b))),
    cumulant(direction) {
      const terms = parts.map((part, i): Cumulant => {
        const [inner, offset] = [part.cumulant(direction), dot(direction, offsets[i])];
        return (theta, depth) => Math.log(shares[i]) + theta * offset + inner(theta, depth);
      });
      return (theta, depth) => terms.reduce((total, term) => logAdd(total, term(theta, depth)), -Infinity);
    },
  };
}

/**
 * How far from the mean, on the side `sign`, the mass beyond is at most e^(-depth): Chernoff's bound, minimised by
 * golden section. For a Gaussian it is √(2·depth) deviations. The coordinate is to have a variance near 1.
 */
export function reach(cumulant: Cumulant, sign: number, depth: number): number {
  const bound = (logTheta: number): number => {
    const theta = Math.exp(logTheta);
    return (cumulant(sign * theta, depth) + depth) / theta;
  };
  const ratio = (Math.sqrt(5) - 1) / 2;
  let [low, high] = [-6, 12];
  let [left, right] = [high - ratio * (high - low), low + ratio * (high - low)];
  let [atLeft, atRight] = [bound(left), bound(right)];
  for (let i = 0; i < 12; i++) {
    if (atLeft < atRight) {
      [high, right, atRight] = [right, left, atLeft];
      left = high - ratio * (high - low);
      atLeft = bound(left);
    } else {
      [low, left, atLeft] = [left, right, atRight];
      right = low + ratio * (high - low);
      atRight = bound(right);
    }
  }
  return Math.min(atLeft, atRight);
}
