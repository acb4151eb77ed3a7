/**
 * The Rauch-Tung-Striebel pass in standard coordinates u, where x = mean + root · u. There each step of the filter is a rotation, so going
 * back takes no inverse and cannot magnify rounding. In the states themselves it can, once a variance has decayed to nothing.
 */
import type { StateMoments } from '../../density/answers.js';
import type { LinearReading } from '../../density/form.js';
import { covarianceRoot, noiseRoot } from '../../math/covariance.js';
import type { AffineTransition } from '../../math/linear-transition.js';
import {
  add,
  apply,
  dot,
  gram,
  identity,
  join,
  type Matrix,
  minus,
  multiply,
  plus,
  sandwich,
  square,
  type Vector,
  zeros,
} from '../../math/matrix.js';
import { gatherRow } from '../../math/triangularize.js';
import type { Space } from '../../models/state/space.js';
import { backwardKernel } from './backward.js';
import type { GaussianDensity } from './density.js';
import { gaussianAt } from './points.js';

/** Standard coordinates for a posterior. */
export interface Standard {
  readonly root: Matrix;
  /** The coordinates of the posterior before it, given these. */
  readonly kernel?: AffineTransition;
}

/** The array [√R, H√Q, HFL; 0, √Q, FL; 0, 0, I] is rotated until its first two block rows are triangular. The third then holds the kernel. */
export function standardAfter(
  { root }: Standard,
  transition: AffineTransition,
  { value, matrix, noise }: LinearReading,
): Standard {
  const size = root.length;
  const fields = value.length;
  const processRoot = noiseRoot(transition.covariance);
  const sensorRoot = fields > 0 ? noiseRoot(noise.covariance) : [];
  const rank = sensorRoot[0]?.length ?? 0;
  const spread = multiply(transition.matrix, root).map((row, i) => join(processRoot[i], row));
  const rows = [
    ...multiply(matrix, spread).map((row, i) => join(sensorRoot[i], row)),
    ...spread.map((row) => join(zeros(rank), row)),
    ...identity(size).map((row) => join(zeros(rank + processRoot[0].length), row)),
  ].map((row) => (rank < fields ? join(row, zeros(fields)) : row));
  const deviations = spread.map((row) => Math.sqrt(dot(row, row)));
  const left = join(minus(value, noise.mean), zeros(2 * size));
  let used = 0;
  for (let i = 0; i < fields; i++) {
    gatherRow(rows, i, used);
    const pivot = rows[i][used];
    // As in the filter, a combination of the fields that has no variance says nothing.
    if (rank < fields && Math.abs(pivot) <= 1e-12 * dot(matrix[i].map(Math.abs), deviations)) continue;
    for (let k = i + 1; k < rows.length; k++) left[k] -= (rows[k][used] * left[i]) / pivot;
    used++;
  }
  for (let k = 0; k < size; k++) gatherRow(rows, fields + k, used + k);
  const earlier = rows.slice(fields + size);
  return {
    root: rows.slice(fields, fields + size).map((row) => row.slice(used, used + size)),
    kernel: {
      matrix: earlier.map((row) => row.slice(used, used + size)),
      offset: left.slice(fields + size),
      covariance: gram(earlier.map((row) => row.slice(used + size))),
    },
  };
}

export const backThrough = ({ mean, covariance }: StateMoments, kernel: AffineTransition): StateMoments => ({
  mean: plus(apply(kernel.matrix, mean), kernel.offset),
  covariance: add(sandwich(kernel.matrix, covariance), kernel.covariance),
});

/** Smoothed moments in the standard coordinates of the filter's density. By default, its own. */
export function toStandard(filtered: GaussianDensity, { root }: Standard, smoothed?: StateMoments): StateMoments {
  const size = root.length;
  const unit = { mean: zeros(size), covariance: identity(size) };
  if (!smoothed) return unit;
  const placing = { matrix: root, offset: filtered.centre, covariance: square(size, () => 0) };
  return backThrough(smoothed, backwardKernel({ centre: unit.mean, root: unit.covariance }, placing));
}

export const fromStandard = (
  space: Space,
  centre: Vector,
  root: Matrix,
  { mean, covariance }: StateMoments,
): GaussianDensity => gaussianAt(space, plus(centre, apply(root, mean)), multiply(root, covarianceRoot(covariance)));
