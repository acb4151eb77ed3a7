import type { Indexing } from '../grid/lattice.js';
import { product } from '../math/matrix.js';
import { scratch } from '../math/scratch.js';

/**
 * Quintic B-spline interpolation, of order six. It reproduces polynomials up to degree five, so unlike linear
 * interpolation it adds no variance. Coefficients beyond the lattice are zero.
 */
export const TAPS = 6;

/** The weights of coefficients -2 … 3 at a position `t` in [0, 1), written to `weights` from `at`. */
export function splineWeights(t: number, weights: Float64Array, at = 0): void {
  const s = 1 - t;
  const t2 = t * t;
  const s2 = s * s;
  weights[at] = (s2 * s2 * s) / 120;
  weights[at + 1] = (1 + s * (5 + s * (10 + s * (10 + s * (5 - 5 * s))))) / 120;
  weights[at + 2] = (66 + t2 * (-60 + t2 * (30 - 10 * t))) / 120;
  weights[at + 3] = (66 + s2 * (-60 + s2 * (30 - 10 * s))) / 120;
  weights[at + 4] = (1 + t * (5 + t * (10 + t * (10 + t * (5 - 5 * t))))) / 120;
  weights[at + 5] = (t2 * t2 * t) / 120;
}

/** The factors settle to constants, to rounding, within this many rows. */
export const SETTLED = 40;

/** Rows (1/d, l₁, l₂) of the LDLᵀ factors of the band (1, 26, 66, 26, 1)/120, which maps coefficients to values. */
export const FACTORS = ((): Float64Array => {
  const rows = new Float64Array(3 * (SETTLED + 1));
  let [previous, beforePrevious, previousNear] = [Infinity, Infinity, 0];
  for (let i = 0; i <= SETTLED; i++) {
    const far = 1 / 120 / beforePrevious;
    const near = (26 / 120 - (i > 1 ? previousNear / 120 : 0)) / previous;
    const pivot = 66 / 120 - (i > 0 ? near * near * previous : 0) - far / 120;
    rows.set([1 / pivot, near, far], 3 * i);
    [beforePrevious, previous, previousNear] = [previous, pivot, near];
  }
  return rows;
})();

/**
 * Turns `length` rows of `inner` values, from `start`, into spline coefficients in place. Two rows of zeros are to stand
 * before and after them.
 */
function solveRows(rows: Float64Array, start: number, length: number, inner: number): void {
  for (let i = 1, at = start + inner; i < length; i++) {
    const row = 3 * Math.min(i, SETTLED);
    const near = FACTORS[row + 1];
    const far = FACTORS[row + 2];
    for (const end = at + inner; at < end; at++) rows[at] -= near * rows[at - inner] + far * rows[at - 2 * inner];
  }
  for (let i = length - 1; i >= 0; i--) {
    const gain = FACTORS[3 * Math.min(i, SETTLED)];
    const near = FACTORS[3 * Math.min(i + 1, SETTLED) + 1];
    const far = FACTORS[3 * Math.min(i + 2, SETTLED) + 2];
    for (let at = start + i * inner, end = at + inner; at < end; at++) {
      rows[at] = gain * rows[at] - near * rows[at + inner] - far * rows[at + 2 * inner];
    }
  }
}

/** Rows of zeros on each side of a slab, so that no tap needs a test. */
const GUARD = 3;
/** A cyclic line is continued this far each way, where the influence of a value has fallen to 10⁻⁹. */
const OVERLAP = 24;

const rowMemory = scratch();

/** Solves for the spline coefficients of one slab at a time: `length` rows of `inner` values. */
export class SlabSolver {
  readonly rows: Float64Array;
  /** Where row 0 starts in `rows`. */
  readonly start: number;
  private readonly overlap: number;

  constructor(
    private readonly length: number,
    private readonly inner: number,
    isCyclic: boolean,
  ) {
    this.overlap = isCyclic ? OVERLAP : 0;
    this.start = (GUARD + this.overlap) * inner;
    this.rows = rowMemory(length * inner + 2 * this.start).fill(0);
  }

  /** Loads and solves the slab that starts at `values[from]`. False if it holds nothing but zeros. */
  solve(values: Float64Array, from: number): boolean {
    const { rows, start, length, inner, overlap } = this;
    const size = length * inner;
    let isEmpty = true;
    for (let i = 0; i < size; i++) {
      const value = values[from + i];
      rows[start + i] = value;
      if (value !== 0) isEmpty = false;
    }
    if (isEmpty) return false;
    for (let i = 0; i < overlap * inner; i++) {
      rows[start + size + i] = rows[start + i];
      rows[start - 1 - i] = rows[start + size - 1 - i];
    }
    solveRows(rows, GUARD * inner, length + 2 * overlap, inner);
    return true;
  }
}

/** The coefficients of the tensor-product spline through the values. */
export function splineCoefficients(values: Float64Array, { shape, cyclic }: Indexing): Float64Array {
  const coefficients = values.slice();
  shape.forEach((length, axis) => {
    const inner = product(shape.slice(axis + 1));
    const solver = new SlabSolver(length, inner, cyclic?.[axis] ?? false);
    const { rows, start } = solver;
    for (let slab = 0; slab < values.length; slab += length * inner) {
      if (solver.solve(coefficients, slab))
        for (let i = 0; i < length * inner; i++) coefficients[slab + i] = rows[start + i];
    }
  });
  return coefficients;
}
