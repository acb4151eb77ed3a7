import { gram, isFiniteMatrix, type Matrix, square, tabulate, type Vector, zeros } from './matrix.js';
import { mapAll, type PointMap } from './point-map.js';

/** f(centre + root · ξ) = value + slopes · ξ + an error with the covariance `scatter`, for a standard Gaussian ξ. */
export interface Regression {
  readonly value: Vector;
  readonly slopes: Matrix;
  readonly scatter: Matrix;
  /** For each output, the second derivatives by ξ. */
  readonly hessians: readonly Matrix[];
}

/** In standard deviations. At this step, differences give a parabola's variance exactly. */
const STEP = Math.sqrt(3);

/** The centre; one and two steps both ways along each column of the root; and a step both ways along each pair of columns. */
function probesAround(centre: Vector, root: Matrix): Float64Array {
  const size = centre.length;
  const points = new Float64Array((1 + size * (size + 3)) * size);
  let at = 0;
  const probe = (a: number, b: number, step: number): void => {
    for (let k = 0; k < size; k++) points[at++] = centre[k] + step * (root[k][a] + (a === b ? 0 : root[k][b]));
  };
  probe(0, 0, 0);
  for (let a = 0; a < size; a++) for (const steps of [1, -1, 2, -2]) probe(a, a, steps * STEP);
  for (let a = 0; a < size; a++) for (let b = 0; b < a; b++) for (const step of [STEP, -STEP]) probe(a, b, step);
  return points;
}

/** By central differences, with the Hermite terms up to the fourth for the error. Undefined if the map has no value at a probe. */
export function regress(map: PointMap, outputs: number, centre: Vector, root: Matrix): Regression | undefined {
  const [size, images] = [centre.length, mapAll(map, probesAround(centre, root), centre.length, outputs)];
  const value = zeros(outputs);
  const slopes = tabulate(outputs, () => zeros(size));
  const hessians = tabulate(outputs, () => square(size, () => 0));
  const errors = tabulate(outputs, (i) => {
    const odd = (p: number): number => (images[p * outputs + i] - images[(p + 1) * outputs + i]) / (2 * STEP);
    const even = (p: number): number => (images[p * outputs + i] + images[(p + 1) * outputs + i] - 2 * images[i]) / 3;
    const terms: number[] = [];
    value[i] = images[i];
    for (let a = 0, pair = 1 + 4 * size; a < size; a++) {
      const [slope, bend] = [(slopes[i][a] = odd(1 + 4 * a)), (hessians[i][a][a] = even(1 + 4 * a))];
      value[i] += bend / 2;
      terms.push(
        bend * Math.SQRT1_2,
        ((odd(3 + 4 * a) - 2 * slope) / 18) * Math.sqrt(6),
        ((even(3 + 4 * a) - 4 * bend) / 72) * Math.sqrt(24),
      );
      for (let b = 0; b < a; b++, pair += 2) {
        hessians[i][a][b] = hessians[i][b][a] = (even(pair) - bend - hessians[i][b][b]) / 2;
        terms.push(hessians[i][a][b], ((odd(pair) - slope - slopes[i][b]) / 3) * Math.SQRT2);
      }
    }
    return terms;
  });
  const scatter = gram(errors);
  return isFiniteMatrix(scatter) ? { value, slopes, scatter, hessians } : undefined;
}
