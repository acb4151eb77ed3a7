/**
 * A fixed-point smoother in the Gaussian approximation. A density that was cut off at some past step is wrong now if later
 * measurements have drawn the state of that step out to where it was cut, however mild each of them was.
 */
import { thicken } from '../math/covariance.js';
import {
  add,
  apply,
  cholesky,
  dot,
  eigen,
  gram,
  identity,
  invert,
  isFiniteMatrix,
  type Matrix,
  multiply,
  plus,
  quadratic,
  sandwich,
  trace,
  transpose,
  type Vector,
  zeros,
} from '../math/matrix.js';

/** A past step's state, z, in that step's own standard deviations. */
export interface Anchor {
  /** The number of the update that it belongs to. */
  readonly serial: number;
  /** Where that step's density was cut. */
  readonly reach: number;
  /** The mean and covariance of z, given the measurements since. */
  readonly offset: Vector;
  readonly spread: Matrix;
  /** The regression of z on the present state. */
  readonly gain: Matrix;
}

export const anchorAt = (serial: number, reach: number, root: Matrix): Anchor => ({
  serial,
  reach,
  offset: zeros(root.length),
  spread: identity(root.length),
  gain: invert(root),
});

/** For a present state on which the last one has this regression. */
export const withGain = ({ serial, reach, offset, spread, gain }: Anchor, back: Matrix): Anchor => ({
  serial,
  reach,
  offset,
  spread,
  gain: multiply(gain, back),
});

/** After an update that has shifted the present state and changed its covariance by so much. */
export const smoothAnchor = (
  { serial, reach, offset, spread, gain }: Anchor,
  shift: Vector,
  change: Matrix,
): Anchor => ({
  serial,
  reach,
  offset: plus(offset, apply(gain, shift)),
  spread: add(spread, sandwich(gain, change)),
  gain,
});

/** How much the present state, with the covariance root · rootᵀ, still has to do with a past one: from 0 to 1. */
export const memoryOf = (gain: Matrix, root: Matrix): number =>
  Math.min(1, Math.sqrt(trace(gram(multiply(gain, root)))));

/** The greatest squared correlation, along any direction, between the present state and an anchor's, given the measurements since. */
export function correlationWith({ spread, gain }: Anchor, root: Matrix): number {
  const shared = multiply(invert(cholesky(thicken(spread, zeros(root.length)))), multiply(gain, root));
  return isFiniteMatrix(shared) ? Math.max(...eigen(gram(shared)).values) : 0;
}

/** About how many of its standard deviations the present mean is off by, through the cut at an anchor. */
export function exposureAt({ reach, offset, spread, gain }: Anchor, root: Matrix): number {
  const radius = Math.sqrt(dot(offset, offset));
  if (radius === 0) return 0;
  const direction = offset.map((value) => value / radius);
  const shared = apply(transpose(multiply(gain, root)), direction);
  const deviation = Math.sqrt(Math.min(1, Math.max(quadratic(spread, direction), dot(shared, shared), 1e-12)));
  const margin = (reach - radius) / deviation;
  // Roughly the inverse Mills ratio: the shift of a Gaussian's mean by a cut so many deviations away.
  const shift = margin > 0 ? 0.5 * Math.exp(-(margin * margin) / 2) : 0.5 - margin;
  return shift * Math.min(1, Math.sqrt(dot(shared, shared)) / deviation);
}

/** Keeps about one step in each octave of age. */
export const isDue = ({ serial }: Anchor, now: number): boolean => now - serial < 2 * (serial & -serial);
