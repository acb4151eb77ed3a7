import type { FormSettings } from '../continuous/forms.js';
import type { Losses } from '../density/health.js';
import { type Matrix, range, sum } from '../math/matrix.js';
import type { Component } from './component.js';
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
  const merged = range(matrix.length).flatMap((index) => {
    const arriving = before.flatMap((own, place) => {
      const weight = own.weight * matrix[own.index][index];
      return weight > 0 ? { ...own, weight, origins: [place] } : [];
    });
    return arriving.length === 0
      ? []
      : reduce(arriving, matrix.length, settings).map((own) => ({
          ...own,
          index,
          sources: own.parts.map((i) => arriving[i]),
        }));
  });
  return {
    components: merged.map(({ index, weight, density }) => ({ index, weight, density, origins: [] })),
    sources: merged.map(({ sources }) => sources),
    losses: { massLost: sum(merged.map(({ weight, losses }) => weight * losses.massLost)) },
  };
}
