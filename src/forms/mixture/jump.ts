import type { FormSettings } from '../../continuous/forms.js';
import type { Losses } from '../../density/health.js';
import { type Matrix, range, sum } from '../../math/matrix.js';
import { once } from '../../support/memoize.js';
import type { Component } from './component.js';
import { inGaussians } from './gaussians.js';
import { reduce } from './merge.js';

/** The components after the discrete state has jumped, and what each was made of. */
export interface Jumped {
  readonly components: readonly Component[];
  /** For each, the components before the jump, each with the weight that it gave and its place for its origin. */
  readonly sources: readonly (readonly Component[])[];
  readonly losses: Losses;
}

/** The components of each value are then merged. */
export function jump(before: readonly Component[], matrix: Matrix, settings: FormSettings): Jumped {
  const placed = before.map((own, place) => ({ ...own, origins: [place] }));
  const pieces = placed.map((own) => once(() => inGaussians(own, own.weight, settings)));
  const merged = range(matrix.length).flatMap((index) => {
    const coming = placed.filter((own) => own.weight * matrix[own.index][index] > 0);
    const arriving = (coming.length > 1 ? coming.flatMap(({ origins }) => pieces[origins[0]]()) : coming)
      .map((own) => ({ ...own, weight: own.weight * matrix[own.index][index] }))
      .filter(({ weight }) => weight > 0);
    return arriving.length === 0
      ? []
      : reduce(arriving, matrix.length, settings).map((own) => ({
          ...own,
          index,
          sources: own.parts.map((i) => arriving[i]),
        }));
  });
  return {
    components: merged.map(({ index, weight, density, divergence }) => ({
      index,
      weight,
      density,
      divergence,
      origins: [],
    })),
    sources: merged.map(({ sources }) => sources),
    losses: { massLost: sum(merged.map(({ weight, losses }) => weight * losses.massLost)) },
  };
}
