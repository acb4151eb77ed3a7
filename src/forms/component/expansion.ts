import { type Differences, type HigherTerms, higherTermsOf } from '../../kalman/linearize.js';
import { addGram, type Flat, squaredLengths, timesTransposed, underRoot } from '../../math/flat.js';
import { plus, tabulate, type Vector, zeros } from '../../math/matrix.js';
import { centred } from '../../math/periodic.js';
import { mapOne } from '../../math/point-map.js';
import { hasNoValue, unless } from '../../support/failures.js';
import { tracesOf } from './cumulants.js';

/** A function around a component, to the fourth order, in the component's standard coordinates. */
export interface Expansion extends HigherTerms {
  /** For each output, a row with its terms beyond the quadratic, scaled so that their squares add up to the variance that they explain. */
  readonly rest: Flat;
}

/** A smooth function seldom departs from its quadratic, at one point, by more than so many times the variance of the further terms. */
const CHANCE = 4;

/**
 * Points on the axes and their pairs miss a product of three states, and may miss an oscillation. So the function is tried at one more point. This gives,
 * for each output, the variance that shows there and that the `rest` does not account for.
 */
function unseenBy({ mapping, centre, axes, value, spread }: Differences, hessians: Flat, rest: Flat): number[] {
  const { outputs, periods } = mapping;
  const rank = spread.length / outputs;
  const point = tabulate(rank, (a) => (a % 2 ? -1 : 1) * (0.7 + 0.6 * (((a + 1) * Math.SQRT1_2) % 1)));
  const image = unless(hasNoValue, () =>
    mapOne(mapping.map, plus(centre, timesTransposed(point, axes, rank)), outputs),
  );
  const linear = timesTransposed(point, spread, rank);
  const quadratic = timesTransposed(point, timesTransposed(point, hessians, rank), rank);
  const traces = tracesOf(hessians, rank);
  return squaredLengths(rest, outputs).map((seen, i) => {
    const apart = (image?.[i] ?? NaN) - value[i] - linear[i] - (quadratic[i] - traces[i]) / 2;
    return Math.max((periods?.[i] ? centred(apart, periods[i]) : apart) ** 2 / CHANCE - seen, 0) || 0;
  });
}

export function expansionOf(fit: Differences): Expansion {
  const { hessians, thirds, fourths } = higherTermsOf(fit);
  const outputs = fit.value.length;
  const rank = fourths.length / outputs;
  const area = rank * rank;
  const rest = zeros(outputs * (area + rank));
  for (let i = 0, at = 0; i < outputs; i++) {
    for (let k = 0; k < area; k++)
      rest[at++] = thirds[i * area + k] * (k % (rank + 1) === 0 ? Math.sqrt(1 / 6) : Math.SQRT1_2);
    for (let a = 0; a < rank; a++) rest[at++] = fourths[i * rank + a] * Math.sqrt(1 / 24);
  }
  unseenBy(fit, hessians, rest).forEach((variance, i) => {
    for (let a = 0, at = i * (area + rank) + area; a < rank && variance > 0; a++, at++)
      rest[at] = Math.sqrt(rest[at] ** 2 + variance / rank);
  });
  return { hessians, thirds, fourths, rest };
}

/** A noise's covariance, plus that of a function about its affine model. */
export const withAllScatter = (covariance: Flat, { hessians, rest }: Expansion, outputs: number): number[] =>
  addGram(addGram(covariance.slice(), hessians, outputs, 1 / 2), rest, outputs);

/** The expansion of the outputs once a root has whitened them. */
export const whitenedBy = (root: Flat, { hessians, thirds, fourths, rest }: Expansion, outputs: number): Expansion => ({
  hessians: underRoot(root, hessians, outputs),
  thirds: underRoot(root, thirds, outputs),
  fourths: underRoot(root, fourths, outputs),
  rest: underRoot(root, rest, outputs),
});

/** A matrix whose principal axis is where a whitened expansion is furthest from affine. Each output counts by its `relevance`. */
export function curvatureAlongAxes({ hessians, rest }: Expansion, rank: number, relevance?: Vector): number[] {
  const area = rank * rank;
  const total = zeros(area);
  for (let i = 0; i * area < hessians.length; i++) {
    const factor = (relevance?.[i] ?? 1) / 2;
    const first = i * (area + rank);
    addGram(total, hessians.slice(i * area, (i + 1) * area), rank, factor / 2);
    for (let a = 0; a < rank; a++) {
      let squares = rest[first + area + a] ** 2;
      for (let b = 0; b < rank; b++) squares += rest[first + a * rank + b] ** 2;
      total[a * (rank + 1)] += factor * squares;
    }
  }
  return total;
}
