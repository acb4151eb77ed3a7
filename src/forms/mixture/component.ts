import type { ContinuousDensity } from '../../continuous/forms.js';
import type { StateMoments } from '../../density/answers.js';
import type { Losses } from '../../density/health.js';
import { add, type Matrix, minus, outer, plus, square, sum, type Vector, zeros } from '../../math/matrix.js';
import { difference, type Periods, wrapState } from '../../math/periodic.js';

/** A share of the probability of one value of the discrete state, with the density of the other states that goes with it. */
export interface Component {
  /** The place of the value. */
  readonly index: number;
  readonly weight: number;
  /** Absent if there are no other states. */
  readonly density?: ContinuousDensity;
  /** The places, among the components of the latest prediction, of those that it descends from. */
  readonly origins: readonly number[];
  /** What it has cost to hold it and its ancestors as Gaussians, as far as that still matters: an estimate of Kullback and Leibler's divergence. */
  readonly divergence?: number;
}

/** A component of a density that has continuous states. */
export type Filled = Component & { readonly density: ContinuousDensity };

/** Components that have become one. */
export interface Merged {
  readonly parts: readonly number[];
  readonly weight: number;
  readonly density?: ContinuousDensity;
  readonly divergence: number;
  readonly losses: Losses;
}

export const areFilled = (components: readonly Component[]): components is readonly Filled[] =>
  components[0].density !== undefined;

export const weightOf = (components: readonly Component[]): number => sum(components.map(({ weight }) => weight));

export const divergenceOf = (components: readonly Component[]): number =>
  sum(components.map(({ weight, divergence = 0 }) => weight * divergence)) / weightOf(components);

/** The moments of a mixture. On a circle they are taken around its heaviest part. */
export function mixedMoments(parts: readonly StateMoments[], weights: Vector, periods: Periods): StateMoments {
  const [total, centre] = [
    sum(weights),
    parts[weights.reduce((best, weight, i) => (weight > weights[best] ? i : best), 0)].mean,
  ];
  const offsets = parts.map(({ mean }) => difference(mean, centre, periods));
  const shift = offsets.reduce((all, offset, i) => plus(all, offset, weights[i] / total), zeros(centre.length));
  return {
    mean: wrapState(plus(centre, shift), periods),
    covariance: parts.reduce<Matrix>(
      (all, { covariance }, i) => add(all, add(covariance, outer(minus(offsets[i], shift))), weights[i] / total),
      square(centre.length, () => 0),
    ),
  };
}
