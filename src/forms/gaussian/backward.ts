import { noiseRoot } from '../../math/covariance.js';
import type { AffineTransition } from '../../math/linear-transition.js';
import { apply, gram, join, minus, multiply, plus, zeros } from '../../math/matrix.js';
import { gatherRow } from '../../math/triangularize.js';
import type { GaussianDensity } from './density.js';

/**
 * The earlier state given the later one, which is affine and Gaussian again: the Rauch-Tung-Striebel step, in square-root form. A
 * combination of the later states that has no variance says nothing.
 */
export function backwardKernel(
  { centre, root }: Pick<GaussianDensity, 'centre' | 'root'>,
  { matrix, offset, covariance }: AffineTransition,
): AffineTransition {
  const [size, columns] = [centre.length, noiseRoot(covariance)];
  // [FL, √Q; L, 0] is rotated into [X, 0; GX, √V].
  const rows = multiply(matrix, root).map((row, i) => join(row, columns[i]));
  const lengths = rows.map((row) => Math.hypot(...row));
  for (const row of root) rows.push(join(row, zeros(columns[0].length)));
  const pivots: number[] = [];
  for (let i = 0; i < size; i++) {
    if (Math.hypot(...rows[i].slice(pivots.length)) <= 1e-13 * lengths[i]) continue;
    gatherRow(rows, i, pivots.length);
    pivots.push(i);
  }
  const gain = rows.slice(size).map((row) => {
    const solved = zeros(size);
    for (let c = pivots.length - 1; c >= 0; c--) {
      let rest = row[c];
      for (let later = c + 1; later < pivots.length; later++) rest -= solved[pivots[later]] * rows[pivots[later]][c];
      solved[pivots[c]] = rest / rows[pivots[c]][c];
    }
    return solved;
  });
  return {
    matrix: gain,
    offset: minus(centre, apply(gain, plus(apply(matrix, centre), offset))),
    covariance: gram(rows.slice(size).map((row) => row.slice(pivots.length))),
  };
}
