import { BATCH, type LogFunction } from '../math/log-function.js';
import type { Interval } from '../math/arguments.js';
import { apply, diagonal, identity, invert, type Matrix, minus, multiply, plus, product, scale, type Vector, zeros } from '../math/matrix.js';

/** The layout of values on a lattice. */
export interface Indexing {
  readonly shape: Vector;
  /** The axes that close on themselves. Such an axis runs along one periodic state, for exactly one period. */
  readonly cyclic?: readonly boolean[];
}

/** The points `origin + basis · index` for 0 ≤ index[k] < shape[k]. Column k of `basis` is one step along axis k. */
export interface Lattice extends Indexing {
  readonly origin: Vector;
  readonly basis: Matrix;
}

/**
 * A lattice written in the index coordinates of another. Regridding is planned in these coordinates, where a density is
 * well scaled whatever its units, its origin and its correlations.
 */
export type Window = Lattice;

export const cellCount = (lattice: Indexing): number => product(lattice.shape);

export const wholeWindow = ({ shape, cyclic }: Indexing): Window => ({ origin: zeros(shape.length), basis: identity(shape.length), shape, cyclic });

export const pointAt = (lattice: Lattice, index: Vector): number[] => plus(lattice.origin, apply(lattice.basis, index));

/** The lattice that a window on `frame` stands for. */
export const compose = (frame: Lattice, window: Window): Lattice => ({
  ...window,
  origin: pointAt(frame, window.origin),
  basis: multiply(frame.basis, window.basis),
});

/** `lattice` as a window on `frame`. */
export function windowOn(frame: Lattice, lattice: Lattice): Window {
  const dual = invert(frame.basis);
  return { ...lattice, origin: apply(dual, minus(lattice.origin, frame.origin)), basis: multiply(dual, lattice.basis) };
}

export const contains = ({ origin, basis, shape, cyclic }: Lattice, point: Vector): boolean =>
  apply(invert(basis), minus(point, origin)).every((index, k) => cyclic?.[k] || (index > -0.5 && index < shape[k] - 0.5));

/** The same region with each cell cut into `factor` parts along every axis. */
export const subdivide = (lattice: Lattice, factor: number): Lattice => ({
  ...lattice,
  origin: pointAt(lattice, lattice.shape.map(() => (1 / factor - 1) / 2)),
  basis: scale(lattice.basis, 1 / factor),
  shape: lattice.shape.map((size) => factor * size),
});

/** The lattice of cell centres that tiles a box. */
export function boxLattice(box: readonly Interval[], shape: Vector): Lattice {
  const steps = box.map(([low, high], k) => (high - low) / shape[k]);
  return { origin: box.map(([low], k) => low + steps[k] / 2), basis: diagonal(steps), shape };
}

/** The length of each cyclic axis in index coordinates; zero for the others. */
export const cycleLengths = ({ shape, cyclic }: Indexing): number[] => shape.map((size, k) => (cyclic?.[k] ? size : 0));

/** The cell one step (`side` is ±1) along an axis, or -1 beyond the edge. */
export function neighbour({ shape, cyclic }: Indexing, strides: Vector, cell: number, axis: number, side: number): number {
  const index = (Math.floor(cell / strides[axis]) % shape[axis]) + side;
  if (index >= 0 && index < shape[axis]) return cell + side * strides[axis];
  return cyclic?.[axis] ? cell - side * (shape[axis] - 1) * strides[axis] : -1;
}

/** Row-major strides. */
export const stridesOf = (shape: Vector): number[] => shape.map((_, k) => product(shape.slice(k + 1)));

export const indexOf = (shape: Vector, cell: number): number[] =>
  stridesOf(shape).map((stride, k) => Math.floor(cell / stride) % shape[k]);

/** Steps the first `axes` entries of a row-major index. */
export function advance(index: Int32Array, shape: Vector, axes: number): void {
  for (let k = axes - 1; k >= 0; k--) {
    if (++index[k] < shape[k]) return;
    index[k] = 0;
  }
}

/** Visits the lattice's points in batches, with the number of each one's cell. Cells where `mask` is zero are left out. */
export function forEachBatch(
  lattice: Lattice,
  mask: Float64Array | undefined,
  visit: (points: Float64Array, count: number, cells: Int32Array) => void,
): void {
  const { origin, basis, shape } = lattice;
  const [dimension, last] = [origin.length, shape.length - 1];
  const [length, total] = [shape[last], cellCount(lattice)];
  const points = new Float64Array(BATCH * dimension);
  const cells = new Int32Array(BATCH);
  const index = new Int32Array(shape.length);
  const start = new Float64Array(dimension);
  const step = Float64Array.from(basis, (row) => row[last]);
  let count = 0;
  for (let line = 0; line < total; line += length, advance(index, shape, last)) {
    for (let k = 0; k < dimension; k++) {
      let offset = 0;
      for (let axis = 0; axis < last; axis++) offset += basis[k][axis] * index[axis];
      start[k] = origin[k] + offset;
    }
    for (let i = 0; i < length; i++) {
      if (mask !== undefined && mask[line + i] === 0) continue;
      for (let k = 0; k < dimension; k++) points[count * dimension + k] = start[k] + i * step[k];
      cells[count++] = line + i;
      if (count === BATCH) {
        visit(points, count, cells);
        count = 0;
      }
    }
  }
  if (count > 0) visit(points, count, cells);
}

/** A function's logarithm at every point of a lattice; -Infinity where `mask` is zero. */
export function evaluate(logFunction: LogFunction, lattice: Lattice, mask?: Float64Array): Float64Array {
  const logs = new Float64Array(cellCount(lattice)).fill(-Infinity);
  const batch = new Float64Array(BATCH);
  forEachBatch(lattice, mask, (points, count, cells) => {
    logFunction(points, count, batch);
    for (let i = 0; i < count; i++) logs[cells[i]] = batch[i];
  });
  return logs;
}
