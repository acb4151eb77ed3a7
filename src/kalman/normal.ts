import { covarianceRoot, noiseRoot } from '../math/covariance.js';
import {
  type Flat,
  flatOf,
  gramFlat,
  rowsOf,
  squaredLengths,
  transposeFlat,
  underRoot,
  whitenRows,
} from '../math/flat.js';
import { type Matrix, minus, type Vector } from '../math/matrix.js';
import { memoizeWeakly } from '../support/memoize.js';
import { triangularRoot } from './rotate.js';

/** A Gaussian as the Kalman kernel holds it: x = mean + root · u, where u is standard. The u are its standard coordinates. */
export interface Normal {
  readonly mean: Vector;
  /** Square and lower triangular. It may be singular. */
  readonly root: Flat;
}

/** value + slopes · (x - centre) */
export interface Affine {
  readonly centre: Vector;
  readonly value: Vector;
  readonly slopes: Flat;
}

/** Gaussian noise. Its root has a column for each direction in which there is any. */
export interface Noise {
  readonly mean: Vector;
  readonly covariance: Flat;
  readonly root: Flat;
}

type Moments = { readonly mean: Vector; readonly covariance: Matrix };

export const noiseOf = memoizeWeakly(({ mean, covariance }: Moments): Noise => ({
  mean,
  covariance: flatOf(covariance),
  root: flatOf(noiseRoot(covariance)),
}));

export const normalOf = ({ mean, covariance }: Moments): Normal => ({
  mean,
  root: triangularRoot(flatOf(covarianceRoot(covariance)), mean.length),
});

export const covarianceOf = ({ mean, root }: Normal): number[][] => rowsOf(gramFlat(root, mean.length), mean.length);

/** A Gaussian whose root has an inverse: a direction without variance gets the least that floating point can carry there. */
export function invertible(normal: Normal): Normal {
  const { mean, root } = normal;
  const size = mean.length;
  let thick: number[] | undefined;
  for (let k = 0, at = 0; k < size; k++, at += size + 1) {
    let length = 0;
    for (let j = at - k; j < at; j++) length += Math.abs(root[j]);
    const least = 1e-10 * length + 1e-13 * Math.abs(mean[k]) + 1e-60;
    if (root[at] < least) (thick ??= root.slice())[at] = least;
  }
  return thick ? { mean, root: thick } : normal;
}

/** The standard coordinates of a state. */
export const standardize = ({ mean, root }: Normal, state: Vector): number[] =>
  whitenRows(minus(state, mean), root, mean.length);

/** The largest difference of a mean or a standard deviation, in the standard deviations of the second. */
export function distanceBetween(first: Normal, second: Normal): number {
  const size = first.mean.length;
  const firsts = squaredLengths(first.root, size);
  const seconds = squaredLengths(second.root, size);
  let largest = 0;
  for (let k = 0; k < size; k++) {
    const deviation = Math.sqrt(seconds[k]);
    const apart = Math.max(Math.abs(first.mean[k] - second.mean[k]), Math.abs(Math.sqrt(firsts[k]) - deviation));
    largest = Math.max(largest, apart / (deviation + 1e-10 * Math.abs(second.mean[k])));
  }
  return largest;
}

/** A Gaussian within the standard coordinates of another: u = place + scale · v. */
export interface Within {
  readonly place: Vector;
  readonly scale: Flat;
  /** The transpose of `scale`. */
  readonly inward: Flat;
}

export function relativeTo(outer: Normal, inner: Normal): Within {
  const size = outer.mean.length;
  const scale = underRoot(outer.root, inner.root, size);
  return { place: standardize(outer, inner.mean), scale, inward: transposeFlat(scale, size) };
}
