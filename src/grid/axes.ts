import { add, cholesky, column, invert, type Matrix, outer, product, quadratic, range, select, square } from '../math/matrix.js';
import type { Footprint } from './footprint.js';

/** Directions for a new lattice, each one standard deviation long. */
export interface Axes {
  readonly basis: Matrix;
  /** How many of the narrowest features fit into one step along each direction. */
  readonly detail: number[];
}

export function axesAlong(basis: Matrix, grain: Matrix): Axes {
  const sharpness = invert(grain);
  return { basis, detail: basis.map((_, k) => Math.sqrt(Math.max(quadratic(sharpness, column(basis, k)), 1e-12))) };
}

/** The Cholesky factor with the old axes taken in `order`. */
function whiten({ covariance, grain }: Footprint, order: readonly number[]): Axes {
  const lower = cholesky(select(covariance, order));
  return axesAlong(square(order.length, (i, j) => lower[order.indexOf(i)][j]), grain);
}

/** The old axes, with the one that holds the most features first. Two far modes then lie along the first new axis. */
function busiestFirst({ covariance, grain }: Footprint): number[] {
  const sharpness = invert(grain);
  const left = range(covariance.length);
  const order: number[] = [];
  for (let rest = covariance; left.length > 0; ) {
    const scores = left.map((k) => rest[k][k] * sharpness[k][k]);
    const [next] = left.splice(Math.max(0, scores.indexOf(Math.max(...scores))), 1);
    order.push(next);
    if (rest[next][next] > 0) rest = add(rest, outer(rest[next]), -1 / rest[next][next]);
  }
  return order;
}

/**
 * Axes in which the density is uncorrelated. They are triangular in the old axes, which loses nothing for a Gaussian and
 * lets the regridding run as one pass per axis.
 */
export function chooseAxes(footprint: Footprint): Axes {
  const kept = whiten(footprint, range(footprint.mean.length));
  if (product(kept.detail) < 1.25) return kept;
  const turned = whiten(footprint, busiestFirst(footprint));
  return product(turned.detail) < 0.8 * product(kept.detail) ? turned : kept;
}
