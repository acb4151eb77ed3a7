import { EigenvalueDecomposition, inverse, LuDecomposition, Matrix as Dense } from 'ml-matrix';

export type Vector = readonly number[];
/** A list of rows. */
export type Matrix = readonly Vector[];

export function tabulate<T>(length: number, entry: (i: number) => T): T[] {
  const list: T[] = [];
  for (let i = 0; i < length; i++) list.push(entry(i));
  return list;
}

export const range = (length: number): number[] => tabulate(length, (i) => i);
export const zeros = (length: number): number[] => tabulate(length, () => 0);
export const square = (size: number, entry: (i: number, j: number) => number): number[][] =>
  tabulate(size, (i) => tabulate(size, (j) => entry(i, j)));
export const diagonal = (entries: Vector): number[][] => square(entries.length, (i, j) => (i === j ? entries[i] : 0));
export const identity = (size: number): number[][] => square(size, (i, j) => (i === j ? 1 : 0));
export const column = (a: Matrix, j: number): number[] => a.map((row) => row[j]);
export const transpose = (a: Matrix): number[][] => a[0].map((_, j) => column(a, j));
export const select = (a: Matrix, axes: Vector): number[][] => axes.map((i) => axes.map((j) => a[i][j]));
export const product = (values: Vector): number => values.reduce((total, value) => total * value, 1);

export function sum(values: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total;
}

export function dot(a: Vector, b: Vector): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

/** a + factor · b */
export const plus = (a: Vector, b: Vector, factor = 1): number[] => a.map((value, i) => value + factor * b[i]);
export const minus = (a: Vector, b: Vector): number[] => plus(a, b, -1);
export const apply = (a: Matrix, x: Vector): number[] => a.map((row) => dot(row, x));
/** a + factor · b */
export const add = (a: Matrix, b: Matrix, factor = 1): number[][] => a.map((row, i) => plus(row, b[i], factor));
export const scale = (a: Matrix, factor: number): number[][] => a.map((row) => row.map((value) => value * factor));
export const outer = (x: Vector): number[][] => square(x.length, (i, j) => x[i] * x[j]);
export const quadratic = (a: Matrix, x: Vector): number => dot(x, apply(a, x));
export const isFiniteMatrix = (a: Matrix): boolean => a.every((row) => row.every(Number.isFinite));
export const isZero = (a: Matrix): boolean => a.every((row) => row.every((value) => value === 0));

export function multiply(a: Matrix, b: Matrix): number[][] {
  const columns = transpose(b);
  return a.map((row) => apply(columns, row));
}

/** a aᵀ */
export const gram = (a: Matrix): number[][] => square(a.length, (i, j) => dot(a[i], a[j]));

/** a s aᵀ, exactly symmetric. */
export function sandwich(a: Matrix, s: Matrix): number[][] {
  const half = a.map((row) => apply(s, row));
  return square(a.length, (i, j) => (i <= j ? dot(half[i], a[j]) : dot(half[j], a[i])));
}

export function blockDiagonal(blocks: readonly Matrix[]): number[][] {
  const sizes = blocks.map((block) => block.length);
  return blocks.flatMap((block, b) =>
    block.map((row) => [...zeros(sum(sizes.slice(0, b))), ...row, ...zeros(sum(sizes.slice(b + 1)))]),
  );
}

/** Brings the rows to one size, so that the units of the states do not steer the pivoting. */
function balance(a: Matrix): { sizes: number[]; balanced: Dense } {
  const sizes = a.map((row) => Math.max(...row.map(Math.abs)));
  return { sizes, balanced: new Dense(a.map((row, i) => row.map((value) => value / sizes[i]))) };
}

export function invert(a: Matrix): number[][] {
  const { sizes, balanced } = balance(a);
  const inverted = inverse(balanced);
  return square(a.length, (i, j) => inverted.get(i, j) / sizes[j]);
}

/** The lower factor of a positive definite matrix. A pivot lost to rounding is raised to the size of the rounding. */
export function cholesky(a: Matrix): number[][] {
  const lower = square(a.length, () => 0);
  for (let i = 0; i < a.length; i++) {
    for (let j = 0; j <= i; j++) {
      const rest = a[i][j] - dot(lower[i], lower[j]);
      lower[i][j] = i === j ? Math.sqrt(Math.max(rest, 1e-15 * a[i][i])) : rest / lower[j][j];
    }
  }
  return lower;
}

/** Eigenvalues of a symmetric matrix in rising order, and the eigenvectors as columns. */
export function eigen(a: Matrix): { values: number[]; vectors: number[][] } {
  // The iteration does not end on NaN.
  if (!isFiniteMatrix(a)) throw new RangeError('The numbers have left the range of floating point.');
  const parts = new EigenvalueDecomposition(new Dense(a), { assumeSymmetric: true });
  return { values: parts.realEigenvalues, vectors: parts.eigenvectorMatrix.to2DArray() };
}

/** A function of a symmetric matrix, applied to its eigenvalues. */
export function mapEigenvalues(a: Matrix, map: (value: number) => number): number[][] {
  const { values, vectors } = eigen(a);
  return sandwich(vectors, diagonal(values.map(map)));
}

/** The smallest matrix, in the frame that diagonalises both, that is at least `a` (positive definite) and `b`. */
export function envelope(a: Matrix, b: Matrix): number[][] {
  const lower = cholesky(a);
  return sandwich(lower, mapEigenvalues(sandwich(invert(lower), b), (value) => Math.max(value, 1)));
}

/** log |det a| */
export function logDeterminant(a: Matrix): number {
  const { sizes, balanced } = balance(a);
  const pivots = new LuDecomposition(balanced).upperTriangularMatrix.diag();
  return sum([...sizes, ...pivots].map((factor) => Math.log(Math.abs(factor))));
}
