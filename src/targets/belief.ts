/** The density of one target: a Gaussian, or with a discrete state one for each of its values, as in an interacting multiple model filter. */
import type { Weighted } from '../density/form.js';
import { ComponentDensity } from '../forms/component/density.js';
import { GaussianDensity } from '../forms/gaussian/density.js';
import { toPoints } from '../forms/gaussian/points.js';
import { MixtureDensity } from '../forms/mixture/density.js';
import type { Normal } from '../kalman/normal.js';
import { rootOfFlat } from '../math/flat.js';
import { zeros } from '../math/matrix.js';
import { continuousPart, type Space } from '../models/state/space.js';

export interface Part extends Weighted<Normal> {
  /** The place of the discrete state's value. Zero if there is none. */
  readonly index: number;
}

/** The weights add up to one. */
export type Belief = readonly Part[];

/** The Gaussian with the moments of a weighted sum: P = Σ wᵢ (Pᵢ + (mᵢ − m)(mᵢ − m)ᵀ). */
export function momentMatched(parts: readonly Weighted<Normal>[]): Normal {
  if (parts.length === 1) return parts[0].density;
  const size = parts[0].density.mean.length;
  let total = 0;
  for (const { weight } of parts) total += weight;
  const mean = zeros(size);
  for (const { weight, density } of parts) for (let k = 0; k < size; k++) mean[k] += (weight / total) * density.mean[k];
  const covariance = zeros(size * size);
  // Only the lower triangle, which is all that Cholesky's method reads.
  for (const { weight, density } of parts) {
    const { root, mean: own } = density;
    for (let i = 0; i < size; i++) {
      for (let j = 0; j <= i; j++) {
        let entry = (own[i] - mean[i]) * (own[j] - mean[j]);
        for (let k = 0; k <= j; k++) entry += root[i * size + k] * root[j * size + k];
        covariance[i * size + j] += (weight / total) * entry;
      }
    }
  }
  return { mean, root: rootOfFlat(covariance, size, mean) };
}

/** A part with less than this share of its value's weight changes nothing that matters. */
const NEGLIGIBLE = 1e-5;

/** Any weighted parts, with those of each value merged into one. */
export function collapsed(parts: readonly Part[]): Belief {
  if (parts.length === 1) return parts[0].weight === 1 ? parts : [{ ...parts[0], weight: 1 }];
  if (parts.every(({ index }) => index === parts[0].index))
    return [{ index: parts[0].index, weight: 1, density: momentMatched(parts) }];
  const weights: number[] = [];
  let total = 0;
  for (const { index, weight } of parts) {
    weights[index] = (weights[index] ?? 0) + weight;
    total += weight;
  }
  const belief: Part[] = [];
  weights.forEach((weight, index) => {
    const own = parts.filter((part) => part.index === index && part.weight > NEGLIGIBLE * weight);
    if (own.length > 0) belief.push({ index, weight: weight / total, density: momentMatched(own) });
  });
  return belief;
}

export const densityOf = (belief: Belief, space: Space): GaussianDensity | MixtureDensity =>
  space.categories
    ? new MixtureDensity(
        space,
        belief.map((part) => ({ ...part, density: new ComponentDensity(continuousPart(space), part.density) })),
      )
    : new GaussianDensity(space, belief[0].density, toPoints);
