/** Reading a spline at the feet of characteristics, tile by tile, for one or two axes. Its twin is in simd/assembly/scattered.ts. */
import type { Lattice } from '../math/lattice.js';
import { invert, minus, product, type Vector } from '../math/matrix.js';
import { copyBox, type IndexBox, sharedCells, widened } from './boxes.js';
import { accelerated } from './simd/runtime.js';
import { solve } from './simd/splines.js';
import { splineCoefficients } from './spline.js';
import { Stencil } from './stencil.js';

/** A square of cells from the index `first` on, with a point and then a factor for each. */
export interface Tile {
  readonly first: Vector;
  readonly feet: Float64Array;
}

/**
 * At each cell of a box, the spline through values on a lattice at the cell's point, times its factor. It is zero where the value nearest to
 * the point is, which spares the empty parts.
 */
export const pullBackTiles = accelerated(
  (values, lattice: Lattice, tiles: readonly Tile[], side: number, box: IndexBox): Float64Array => {
    const { origin, shape } = lattice;
    const dual = invert(lattice.basis);
    const stencil = new Stencil(lattice);
    const coefficients = splineCoefficients(values, lattice);
    const results = new Float64Array(product(box.shape));
    const index = new Float64Array(shape.length);
    for (const tile of tiles) {
      const { feet } = tile;
      const inTile = { first: minus(box.first, tile.first), shape: box.shape };
      const { sizes, from, to } = sharedCells(
        shape.map(() => side),
        inTile,
      );
      const last = shape.length - 1;
      for (let line = 0; line < product(sizes.slice(0, last)); line++) {
        let at = (last + 2) * (last * (from[0] + line) * side + from[last]);
        const start = last * (to[0] + line) * box.shape[last] + to[last];
        for (let cell = start; cell < start + sizes[last]; cell++, at += last + 2) {
          let nearest = 0;
          for (let k = 0; k <= last; k++) {
            index[k] = 0;
            for (let j = 0; j <= last; j++) index[k] += dual[k][j] * (feet[at + j] - origin[j]);
            const isInside = index[k] > -0.5 && index[k] < shape[k] - 0.5;
            nearest = isInside && nearest >= 0 ? nearest * shape[k] + Math.floor(index[k] + 0.5) : -1;
          }
          if (nearest >= 0 && values[nearest] > 0 && stencil.place(index, 0))
            results[cell] = stencil.gather(coefficients) * feet[at + last + 1];
        }
      }
    }
    return results;
  },
  (simd, values, lattice, tiles, side, box) => {
    const { origin, basis, shape } = lattice;
    if (shape.length !== 2) return undefined;
    const count = product(box.shape);
    const cells = simd.begin(values, values.length + Math.max(...shape));
    const masses = simd.put(values);
    solve(simd, cells, lattice);
    const padded = widened({ first: [0, 0], shape }, [3, 3]);
    const coefficients = simd.zeros(product(padded.shape));
    copyBox(simd, cells, shape, padded, coefficients);
    const frame = simd.put([...origin, ...invert(basis).flat()]);
    const results = simd.zeros(count);
    const room = simd.reserve(3 * side * side);
    const held = simd.view(room, 3 * side * side);
    const [height, width] = box.shape;
    for (const { first, feet } of tiles) {
      // Where the tile begins in the box, and the first of its cells that is inside.
      const top = first[0] - box.first[0];
      const left = first[1] - box.first[1];
      const row = Math.max(top, 0);
      const column = Math.max(left, 0);
      held.set(feet);
      simd.kernels.pullBackTile(
        coefficients,
        masses,
        shape[0],
        shape[1],
        frame,
        room + 24 * ((row - top) * side + column - left),
        side,
        results + 8 * (row * width + column),
        width,
        Math.min(top + side, height) - row,
        Math.min(left + side, width) - column,
      );
    }
    return simd.take(results, count);
  },
);
