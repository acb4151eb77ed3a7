import { product, type Vector } from './matrix.js';

/** The layout of values on a lattice. */
export interface Indexing {
  readonly shape: Vector;
  /** The axes that close on themselves. Such an axis runs along one periodic state, for exactly one period. */
  readonly cyclic?: readonly boolean[];
}

export const cellCount = (lattice: Indexing): number => product(lattice.shape);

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
