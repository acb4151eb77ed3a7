import { thicken } from '../math/covariance.js';
import type { Lattice } from '../math/lattice.js';
import { apply, flatten, invert, type Matrix, multiply, range, sandwich, square, type Vector } from '../math/matrix.js';
import { gaussianSums, momentWidth, RECORD, rowStart } from '../transforms/gaussian-sums.js';
import { argmax } from '../transforms/masses.js';
import type { WidenedCells } from './widening.js';

/** Cells that are points of a lattice in the gridded directions, each with the moments of the free states. */
export interface Scattered {
  readonly lattice: Lattice;
  readonly masses: Float64Array;
  /** `width` numbers for each cell: see {@link meanEntry}. */
  readonly moments: Float64Array;
  readonly width: number;
}

/** Where a cell's moments have the mean of free state `a`. Its covariances with the states 0 to `a` follow. */
export const meanEntry = (a: number): number => rowStart(a + 1);

/** Turns the sums into means and covariances, in place, and returns the masses. Those below `least` are left out. */
function finish(moments: Float64Array, width: number, reference: Vector, least: number): Float64Array {
  const masses = new Float64Array(moments.length / width);
  for (let cell = 0, own = 0; cell < masses.length; cell++, own += width) {
    if (!(moments[own] > least)) continue;
    const factor = 1 / (masses[cell] = moments[own]);
    for (let a = 0; a < reference.length; a++) {
      const row = own + meanEntry(a);
      const mean = (moments[row] *= factor);
      for (let b = 0; b <= a; b++)
        moments[row + 1 + b] = moments[row + 1 + b] * factor - mean * moments[own + meanEntry(b)];
    }
    for (let a = 0; a < reference.length; a++) moments[own + meanEntry(a)] += reference[a];
  }
  return masses;
}

/** Terms this far below the least mass that is kept are left out of the sums. */
const MARGIN = 2.5;
/** In cells². A stray cell with no width would be a spike. */
const THINNEST = 0.01;
const ROOT_TWO_PI = Math.sqrt(2 * Math.PI);

/** Writes a Gaussian over the states as one over the indices of a lattice, with the free states as its terms. */
class Projection {
  private readonly toIndex: Float64Array;
  private readonly origin: Vector;
  private readonly thickness: Vector;
  /** The states that the directions involve. */
  private readonly read: Int32Array;
  /** The covariance of each index with each state. */
  private readonly shared: Float64Array;

  constructor(
    directions: Matrix,
    private readonly free: readonly number[],
    private readonly reference: Vector,
    lattice: Lattice,
    private readonly record: Float64Array,
  ) {
    const [dual, axes, size] = [invert(lattice.basis), directions.length, directions[0].length];
    this.toIndex = flatten(multiply(dual, directions));
    this.origin = apply(dual, lattice.origin);
    // A direction without any width has only the thickness that its lattice was planned for.
    this.thickness = sandwich(
      dual,
      thicken(
        square(axes, () => 0),
        lattice.origin,
      ),
    ).map((row, k) => row[k] + 1e-9);
    this.read = Int32Array.from(range(size).filter((k) => directions.some((row) => row[k] !== 0)));
    this.shared = new Float64Array(size * axes);
    record[RECORD.root] = record[RECORD.root + 2] = record[RECORD.terms] = 1;
  }

  /** Writes the centre and the root, and returns the Gaussian's volume in cells. */
  place(mean: Float64Array, covariance: Float64Array): number {
    const { toIndex, origin, read, shared, record } = this;
    const size = mean.length,
      padding = 3 - origin.length;
    let volume = 1;
    for (let a = 0; a < origin.length; a++) {
      let place = -origin[a];
      for (let r = 0; r < read.length; r++) place += toIndex[a * size + read[r]] * mean[read[r]];
      record[RECORD.centre + padding + a] = place;
      for (let i = 0; i < size; i++) {
        let total = 0;
        for (let r = 0; r < read.length; r++) total += toIndex[a * size + read[r]] * covariance[i * size + read[r]];
        shared[a * size + i] = total;
      }
      const row = RECORD.root + rowStart(padding + a) + padding;
      for (let b = 0; b <= a; b++) {
        let rest = 0;
        for (let r = 0; r < read.length; r++) rest += toIndex[b * size + read[r]] * shared[a * size + read[r]];
        const other = RECORD.root + rowStart(padding + b) + padding;
        for (let c = 0; c < b; c++) rest -= record[row + c] * record[other + c];
        record[row + b] = a === b ? Math.sqrt(Math.max(rest + this.thickness[a], THINNEST)) : rest / record[other + b];
      }
      volume *= ROOT_TWO_PI * record[row + a];
    }
    return volume;
  }

  /** Writes the free states given the place. */
  regress(mean: Float64Array, covariance: Float64Array): void {
    const { free, shared, record } = this;
    const size = mean.length,
      axes = this.origin.length,
      padding = 3 - axes,
      residuals = RECORD.terms + 4 * (free.length + 1);
    for (let a = 0, own = RECORD.terms + 4; a < free.length; a++, own += 4) {
      record[own] = mean[free[a]] - this.reference[a];
      for (let b = 0, at = own + 1 + padding; b < axes; b++) {
        const row = RECORD.root + rowStart(padding + b) + padding;
        let rest = shared[b * size + free[a]];
        for (let c = 0; c < b; c++) rest -= record[row + c] * record[at + c];
        record[at + b] = rest / record[row + b];
      }
      for (let b = 0, other = RECORD.terms + 4, at = residuals + meanEntry(a) + 1; b <= a; b++, other += 4)
        record[at + b] =
          covariance[free[a] * size + free[b]] -
          record[own + 1] * record[other + 1] -
          record[own + 2] * record[other + 2] -
          record[own + 3] * record[other + 3];
    }
  }
}

/**
 * Sums the cells' Gaussians at the points of a lattice over `directions`. Each point takes the Gaussian over the `free` states with the
 * moments that it receives, which is the form's one approximation. Masses below e^logLeast are left out.
 */
export function scatterCells(
  source: WidenedCells,
  directions: Matrix,
  free: readonly number[],
  lattice: Lattice,
  logLeast: number,
): Scattered {
  const [{ masses, means }, { mean, covariance }] = [source.cells, source];
  // Second moments are taken about the heaviest cell, which keeps their digits.
  const heaviest = argmax(masses);
  const reference = free.map((k) => means[heaviest * mean.length + k]);
  const { record, add, sums } = gaussianSums(lattice, free.length + 1);
  const projection = new Projection(directions, free, reference, lattice, record);
  for (let cell = 0; cell < masses.length; cell++) {
    if (masses[cell] === 0) continue;
    source.load(cell);
    const logPeak = Math.log(masses[cell] / projection.place(mean, covariance));
    if (!(logPeak > logLeast - MARGIN)) continue;
    projection.regress(mean, covariance);
    record[RECORD.logPeak] = logPeak;
    record[RECORD.room] = logPeak - logLeast + MARGIN;
    add();
  }
  const [moments, width] = [sums(), momentWidth(free.length + 1)];
  return { lattice, masses: finish(moments, width, reference, Math.exp(logLeast)), moments, width };
}
