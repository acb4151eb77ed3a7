/** Givens rotations of a matrix's columns. They leave A Aᵀ as it is, and unlike reflections they keep a small entry exact beside a huge one. */
import { blockOf } from '../math/flat.js';

/** √(a² + b²), without the cost of `Math.hypot` unless a square would leave the range of floating point. */
export function lengthOfPair(a: number, b: number): number {
  const squares = a * a + b * b;
  return squares > 1e-280 && squares < 1e280 ? Math.sqrt(squares) : Math.hypot(a, b);
}

/** Turns two columns, from a row down, so that this row has all its length in the first. */
function rotate(rows: number[], width: number, row: number, into: number, from: number): void {
  const first = row * width;
  if (rows[first + from] === 0) return;
  const length = lengthOfPair(rows[first + into], rows[first + from]);
  const cosine = rows[first + into] / length;
  const sine = rows[first + from] / length;
  rows[first + into] = length;
  rows[first + from] = 0;
  for (let at = first + width; at < rows.length; at += width) {
    const left = rows[at + into];
    const right = rows[at + from];
    rows[at + into] = cosine * left + sine * right;
    rows[at + from] = cosine * right - sine * left;
  }
}

/**
 * Makes the first `count` rows lower triangular, in place, with no diagonal entry below zero. Any further rows are turned along. A row
 * that the rows above explain, to within `tolerance` of its length, gets a zero on the diagonal and zeros below that among the first rows.
 */
export function triangularize(rows: number[], width: number, count: number, tolerance = 0): void {
  const unused: number[] = [];
  for (let i = 0, first = 0; i < count; i++, first += width) {
    let length = 0;
    if (tolerance > 0) for (let j = 0; j < width; j++) length += Math.abs(rows[first + j]);
    for (let j = width - 1; j > i; j--) rotate(rows, width, i, i, j);
    for (const j of unused) rotate(rows, width, i, i, j);
    if (rows[first + i] < 0) for (let at = first + i; at < rows.length; at += width) rows[at] = 0 - rows[at];
    if (!(rows[first + i] <= tolerance * length)) continue;
    rows[first + i] = 0;
    unused.push(i);
  }
}

/** The square, lower triangular root of A Aᵀ, where A has so many rows and at least as many columns. It overwrites A. */
export function triangularRoot(rows: number[], size: number): number[] {
  const width = rows.length / size;
  triangularize(rows, width, size);
  return width === size ? rows : blockOf(rows, width, 0, 0, size, size);
}
