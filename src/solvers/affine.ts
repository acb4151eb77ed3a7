import { after, type Grid, type Outcome, transfer } from '../grid/grid.js';
import { pointAt } from '../grid/lattice.js';
import type { GridSettings } from '../grid/settings.js';
import { survey } from '../grid/survey.js';
import { covarianceRoot, thicken } from '../math/covariance.js';
import {
  add, apply, cholesky, diagonal, invert, isFiniteMatrix, isZero, type Matrix, minus, multiply, plus, sandwich, transpose, type Vector,
} from '../math/matrix.js';
import { singularValues } from '../math/singular-values.js';
import { addGaussianNoise } from './diffusion.js';

/** x' = matrix · x + offset + w, where w is Gaussian with the given covariance. */
export interface AffineTransition {
  readonly matrix: Matrix;
  readonly offset: Vector;
  readonly covariance: Matrix;
}

/** A spread this much narrower than the result's finest feature changes its variance by one part in 10⁸. */
const NEGLIGIBLE = 1e-4;

/**
 * Carries the lattice through the affine part of a transition and leaves the masses alone. A lattice cannot be flat, so
 * where the map (singular, or long and stable) crushes it to far below the noise, it keeps a negligible thickness.
 */
export function moveLattice({ lattice, masses }: Grid, { matrix, offset, covariance }: AffineTransition): Grid {
  const { mean, covariance: spread, grain } = survey(masses, lattice);
  const centre = plus(apply(matrix, pointAt(lattice, mean)), offset);
  let basis = multiply(matrix, lattice.basis);
  const resultGrain = add(sandwich(basis, grain), covariance);
  if (!isFiniteMatrix([centre, ...resultGrain])) {
    throw new RangeError('The prediction overflows: the dynamics are unstable over an interval this long.');
  }
  const [from, to] = [cholesky(spread), cholesky(thicken(resultGrain, centre))];
  const { left, values, right } = singularValues(multiply(invert(to), multiply(basis, from)));
  if (Math.min(...values) < NEGLIGIBLE) {
    const thickened = multiply(multiply(left, diagonal(values.map((value) => Math.max(value, NEGLIGIBLE)))), transpose(right));
    const moved = basis;
    basis = multiply(multiply(to, thickened), invert(from)).map((row, i) => row.map((value, k) => (lattice.cyclic?.[k] ? moved[i][k] : value)));
  }
  return { lattice: { ...lattice, origin: minus(centre, apply(basis, mean)), basis }, masses };
}

/** The efficient point-mass prediction: move the lattice, then convolve. */
export function predictAffine(grid: Grid, transition: AffineTransition, settings: GridSettings): Outcome {
  const moved = moveLattice(grid, transition);
  const placed = transfer(moved, settings.fixed ?? moved.lattice);
  if (isZero(transition.covariance)) return placed;
  return after(placed, addGaussianNoise(placed, covarianceRoot(transition.covariance), settings));
}
