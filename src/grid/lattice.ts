import { BATCH, type LogFunction } from '../math/log-function.js';
import { type Batch, withBatch } from '../math/batch.js';
import type { Interval } from '../math/arguments.js';
import {
  apply,
  diagonal,
  flatten,
  identity,
  invert,
  type Matrix,
  minus,
  multiply,
  plus,
  product,
  scale,
  type Vector,
  zeros,
} from '../math/matrix.js';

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

export const wholeWindow = ({ shape, cyclic }: Indexing): Window => ({
  origin: zeros(shape.length),
  basis: identity(shape.length),
  shape,
  cyclic,
});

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
  apply(invert(basis), minus(point, origin)).every(
    (index, k) => cyclic?.[k] || (index > -0.5 && index < shape[k] - 0.5),
  );

/** The same region with each cell cut into `factor` parts along every axis. */
export const subdivide = (lattice: Lattice, factor: number): Lattice => ({
  ...lattice,
  origin: pointAt(
    lattice,
    lattice.shape.map(() => (1 / factor - 1) / 2),
  ),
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
export function neighbour(
  { shape, cyclic }: Indexing,
  strides: Vector,
  cell: number,
  axis: number,
  side: number,
): number {
  const index = (Math.floor(cell / strides[axis]) % shape[axis]) + side;
  if (index >= 0 && index < shape[axis]) return cell + side * strides[axis];
  return cyclic?.[axis] ? cell - side * (shape[axis] - 1) * strides[axis] : -1;
}

/** Row-major strides. */
export function stridesOf(shape: Vector): number[] {
  const strides = shape.map(() => 1);
  for (let k = shape.length - 2; k >= 0; k--) strides[k] = (strides[k + 1] * shape[k + 1]) | 0;
  return strides;
}

export const indexOf = (shape: Vector, cell: number): number[] =>
  stridesOf(shape).map((stride, k) => Math.floor(cell / stride) % shape[k]);

/** Steps the first `axes` entries of a row-major index. */
export function advance(index: Int32Array, shape: Vector, axes: number): void {
  for (let k = axes - 1; k >= 0; k--) {
    if (++index[k] < shape[k]) return;
    index[k] = 0;
  }
}

/**
 * Writes the points `start + i · step` whose cells, from `first`, have mass, and returns the new count of the batch.
 * Four coordinates are written whatever the dimension, which spares a loop; the next point overwrites the excess.
 */
function fillLine(
  { points, cells }: Batch,
  count: number,
  dimension: number,
  start: Float64Array,
  step: Float64Array,
  from: number,
  to: number,
  first: number,
  mask: Float64Array,
): number {
  const x0 = start[0],
    x1 = start[1],
    x2 = start[2],
    x3 = start[3];
  const d0 = step[0],
    d1 = step[1],
    d2 = step[2],
    d3 = step[3];
  const isMasked = mask.length > 0;
  for (let i = from, at = count * dimension; i < to; i++) {
    if (isMasked && mask[first + i] === 0) continue;
    points[at] = x0 + i * d0;
    points[at + 1] = x1 + i * d1;
    points[at + 2] = x2 + i * d2;
    points[at + 3] = x3 + i * d3;
    for (let k = 4; k < dimension; k++) points[at + k] = start[k] + i * step[k];
    cells[count++] = first + i;
    at += dimension;
  }
  return count;
}

const NO_MASK = new Float64Array(0);

function visitLines(
  batch: Batch,
  origin: Float64Array,
  basis: Float64Array,
  shape: Int32Array,
  mask: Float64Array,
  visit: Visit,
): void {
  const dimension = origin.length,
    axes = shape.length,
    last = axes - 1,
    length = shape[last];
  const total = shape.reduce((cells, size) => cells * size) | 0;
  const index = new Int32Array(axes);
  const start = new Float64Array(Math.max(dimension, 4));
  const step = start.map((_, k) => (k < dimension ? basis[k * axes + last] : 0));
  let count = 0;
  for (let line = 0; line < total; line += length) {
    for (let k = 0; k < dimension; k++) {
      let offset = 0;
      for (let axis = 0; axis < last; axis++) offset += basis[k * axes + axis] * index[axis];
      start[k] = origin[k] + offset;
    }
    for (let from = 0; from < length; from += BATCH) {
      const to = Math.min(from + BATCH, length);
      if (count + to - from > BATCH) {
        visit(batch.points, count, batch.cells);
        count = 0;
      }
      count = fillLine(batch, count, dimension, start, step, from, to, line, mask);
    }
    for (let axis = last - 1; axis >= 0 && ++index[axis] === shape[axis]; axis--) index[axis] = 0;
  }
  if (count > 0) visit(batch.points, count, batch.cells);
}

/** Takes `count` points, laid one after another, and the number of each one's cell. */
export type Visit = (points: Float64Array, count: number, cells: Int32Array) => void;

/** Visits the lattice's points in batches. Cells where `mask` is zero are left out. */
export function forEachBatch({ origin, basis, shape }: Lattice, mask: Float64Array | undefined, visit: Visit): void {
  withBatch(origin.length, (batch) =>
    visitLines(batch, new Float64Array(origin), flatten(basis), new Int32Array(shape), mask ?? NO_MASK, visit),
  );
}

function scatterTo(target: Float64Array, values: Float64Array, cells: Int32Array, count: number): void {
  for (let i = 0; i < count; i++) target[cells[i]] = values[i];
}

/** A function's logarithm at every point of a lattice; -Infinity where `mask` is zero. */
export function evaluate(logFunction: LogFunction, lattice: Lattice, mask?: Float64Array): Float64Array {
  const logs = new Float64Array(cellCount(lattice)).fill(-Infinity);
  const batch = new Float64Array(BATCH);
  forEachBatch(lattice, mask, (points, count, cells) => {
    logFunction(points, count, batch);
    scatterTo(logs, batch, cells, count);
  });
  return logs;
}
