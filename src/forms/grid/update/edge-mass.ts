import { indexOf, neighbour, stridesOf } from '../../../math/indexing.js';
import { forEachBatch } from '../../../math/lattice-points.js';
import { pointAt, type Window } from '../../../math/lattice.js';
import { modulo } from '../../../math/periodic.js';
import { argmax } from '../../../transforms/masses.js';
import type { Grid } from '../lattice/grid.js';

/** Cells above this share of the peak are trusted even at an edge: the edge is then the density's own. */
const FAINT = 1e-3;

/**
 * The share of a posterior, given on a window of the prior's lattice, that rests on the prior's edge: the faint cells
 * next to nothing, where the tail was cut. About as much again may lie beyond.
 */
export function edgeShare({ lattice, masses: prior }: Grid, window: Window, posterior: Float64Array): number {
  const { shape, cyclic } = lattice;
  const strides = stridesOf(shape);
  const faint = FAINT * prior[argmax(prior)];
  const nearest = (points: ArrayLike<number>, at: number): number => {
    let cell = 0;
    for (let k = 0; k < shape.length; k++) {
      const index = Math.round(points[at + k]);
      cell += (cyclic?.[k] ? modulo(index, shape[k]) : Math.min(Math.max(index, 0), shape[k] - 1)) * strides[k];
    }
    return cell;
  };
  const mode = pointAt(window, indexOf(window.shape, argmax(posterior)));
  if (prior[nearest(mode, 0)] > 20 * faint) return 0;

  let share = 0;
  forEachBatch(window, posterior, (points, count, cells) => {
    for (let i = 0; i < count; i++) {
      const cell = nearest(points, i * shape.length);
      if (prior[cell] > faint) continue;
      let isEdge = prior[cell] === 0;
      for (let k = 0; k < shape.length && !isEdge; k++) {
        isEdge = !prior[neighbour(lattice, strides, cell, k, -1)] || !prior[neighbour(lattice, strides, cell, k, 1)];
      }
      if (isEdge) share += posterior[cells[i]];
    }
  });
  return share;
}
