import { cellCount, type Indexing, neighbour, stridesOf } from './lattice.js';

/** For each cell, its neighbours along one axis. Beyond an edge is one extra cell, numbered last, which is its own neighbour. */
export interface Neighbours {
  readonly before: Int32Array;
  readonly after: Int32Array;
}

export function neighbourTables(indexing: Indexing): Neighbours[] {
  const [strides, outside] = [stridesOf(indexing.shape), cellCount(indexing)];
  return strides.map((_, axis) => {
    const [before, after] = [-1, 1].map((side) => {
      const table = new Int32Array(outside + 1).fill(outside);
      for (let cell = 0; cell < outside; cell++) {
        const next = neighbour(indexing, strides, cell, axis, side);
        if (next >= 0) table[cell] = next;
      }
      return table;
    });
    return { before, after };
  });
}

/** A copy with the extra cell, which holds zero. */
export function withOutside(values: Float64Array): Float64Array {
  const extended = new Float64Array(values.length + 1);
  extended.set(values);
  return extended;
}
