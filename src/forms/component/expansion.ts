import { type Differences, type HigherTerms, higherTermsOf } from '../../kalman/linearize.js';
import { addGram, type Flat, underRoot } from '../../math/flat.js';
import { type Vector, zeros } from '../../math/matrix.js';

/** A function around a component, to the fourth order, in the component's standard coordinates. */
export interface Expansion extends HigherTerms {
  /** For each output, a row with its terms beyond the quadratic, scaled so that their squares add up to the variance that they explain. */
  readonly rest: Flat;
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
