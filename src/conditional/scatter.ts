import { thicken } from '../math/covariance.js';
import { cellCount } from '../math/indexing.js';
import type { Lattice } from '../math/lattice.js';
import { apply, flatten, invert, type Matrix, multiply, range, sandwich, square, type Vector } from '../math/matrix.js';
import { scratch } from '../support/scratch.js';
import { argmax } from '../transforms/masses.js';
import { type Cells, stateCount } from './cells.js';
import { Reach } from './reach.js';

/** Cells that are points of a lattice in the gridded directions, each with the moments of the free states. */
export interface Scattered {
  readonly lattice: Lattice;
  readonly masses: Float64Array;
  /** One array of all cells for each free state's mean, and then for each entry of the lower triangle of their covariance. */
  readonly moments: Float64Array;
}

/** Where the entry (a, b), for b ≤ a, is among the {@link Scattered.moments} of `count` free states. */
export const entryOf = (count: number, a: number, b: number): number => count + ((a * (a + 1)) >> 1) + b;

const valueMemory = scratch();

/** Adds what one Gaussian gives to the sums of mass, mean and second moment. `given` has, for each free state, its mean and its three regressions. */
function addUpReach(
  reach: Reach,
  free: number,
  given: Float64Array,
  residual: Float64Array,
  masses: Float64Array,
  moments: Float64Array,
  values: Float64Array,
): void {
  const { count, cells, weights, first, second, third } = reach;
  const total = masses.length;
  for (let p = 0; p < count; p++) masses[cells[p]] += weights[p];
  for (let a = 0; a < free; a++) {
    const mean = given[4 * a],
      byFirst = given[4 * a + 1],
      bySecond = given[4 * a + 2],
      byThird = given[4 * a + 3];
    const own = a * count,
      variance = residual[a * free + a];
    for (let p = 0, sums = a * total, squares = entryOf(free, a, a) * total; p < count; p++) {
      const value = mean + byFirst * first[p] + bySecond * second[p] + byThird * third[p],
        cell = cells[p],
        weight = weights[p];
      values[own + p] = value;
      moments[sums + cell] += weight * value;
      moments[squares + cell] += weight * (variance + value * value);
    }
    for (let b = 0; b < a; b++) {
      const shared = residual[a * free + b];
      for (let p = 0, sums = entryOf(free, a, b) * total, other = b * count; p < count; p++)
        moments[sums + cells[p]] += weights[p] * (shared + values[own + p] * values[other + p]);
    }
  }
}

/** Turns the sums into means and covariances, and empties the cells below `least`. */
function finish({ masses, moments }: Scattered, reference: Vector, least: number): void {
  const [total, free] = [masses.length, reference.length];
  for (let cell = 0; cell < total; cell++) {
    if (!(masses[cell] > least)) {
      masses[cell] = 0;
      continue;
    }
    const factor = 1 / masses[cell];
    for (let a = 0; a < free; a++) {
      const mean = (moments[a * total + cell] *= factor);
      for (let b = 0, at = entryOf(free, a, 0) * total + cell; b <= a; b++, at += total)
        moments[at] = moments[at] * factor - mean * moments[b * total + cell];
    }
    for (let a = 0; a < free; a++) moments[a * total + cell] += reference[a];
  }
}

/** Terms this far below the least mass that is kept are left out of the sums. */
const MARGIN = 2.5;
/** In cells². A stray cell with no width would be a spike. */
const THINNEST = 0.01;
const ROOT_TWO_PI = Math.sqrt(2 * Math.PI);

/**
 * Sums Gaussians at the points of a lattice over `directions`. Each point takes the Gaussian over the `free` states with the
 * moments that it receives, which is the form's one approximation. Masses
 * below e^logLeast are left out.
 */
export function scatterCells(
  cells: Cells,
  directions: Matrix,
  free: readonly number[],
  lattice: Lattice,
  logLeast: number,
): Scattered {
  const { masses, means, covariances } = cells;
  const [size, axes, count, total] = [stateCount(cells), directions.length, free.length, cellCount(lattice)];
  const dual = invert(lattice.basis);
  const [toIndex, origin, padding] = [
    flatten(multiply(dual, directions)),
    Float64Array.from(apply(dual, lattice.origin)),
    3 - axes,
  ];
  const [read, states] = [
    Int32Array.from(range(size).filter((k) => directions.some((row) => row[k] !== 0))),
    Int32Array.from(free),
  ];
  // Second moments are taken about the heaviest cell, which keeps their digits.
  const heaviest = argmax(masses);
  const reference = free.map((k) => means[heaviest * size + k]);
  // A direction without any width has only the thickness that its lattice was planned for.
  const thickness = sandwich(
    dual,
    thicken(
      square(axes, () => 0),
      lattice.origin,
    ),
  ).map((row, k) => row[k] + 1e-9);
  const result = {
    lattice,
    masses: new Float64Array(total),
    moments: new Float64Array(entryOf(count, count, 0) * total),
  };
  const [reach, shared, given, residual] = [
    new Reach(lattice),
    new Float64Array(size * axes),
    new Float64Array(4 * count),
    new Float64Array(count * count),
  ];
  const { centre, root } = reach;
  let values = valueMemory(1024);
  for (let cell = 0; cell < masses.length; cell++) {
    if (masses[cell] === 0) continue;
    const own = cell * size;
    let volume = 1;
    for (let a = 0; a < axes; a++) {
      let place = -origin[a];
      for (let r = 0; r < read.length; r++) place += toIndex[a * size + read[r]] * means[own + read[r]];
      centre[padding + a] = place;
      for (let i = 0; i < size; i++) {
        let covariance = 0;
        for (let r = 0; r < read.length; r++)
          covariance += toIndex[a * size + read[r]] * covariances[(own + i) * size + read[r]];
        shared[a * size + i] = covariance;
      }
      const row = 3 * (padding + a) + padding;
      for (let b = 0; b <= a; b++) {
        let rest = 0;
        for (let r = 0; r < read.length; r++) rest += toIndex[b * size + read[r]] * shared[a * size + read[r]];
        const other = 3 * (padding + b) + padding;
        for (let c = 0; c < b; c++) rest -= root[row + c] * root[other + c];
        root[row + b] = a === b ? Math.sqrt(Math.max(rest + thickness[a], THINNEST)) : rest / root[other + b];
      }
      volume *= ROOT_TWO_PI * root[row + a];
    }
    const logPeak = Math.log(masses[cell] / volume);
    if (!(logPeak > logLeast - MARGIN)) continue;
    reach.list(logPeak, logPeak - logLeast + MARGIN);
    if (reach.count === 0) continue;
    for (let a = 0; a < count; a++) {
      given[4 * a] = means[own + states[a]] - reference[a];
      for (let b = 0, at = 4 * a + 1 + padding; b < axes; b++) {
        const row = 3 * (padding + b) + padding;
        let rest = shared[b * size + states[a]];
        for (let c = 0; c < b; c++) rest -= root[row + c] * given[at + c];
        given[at + b] = rest / root[row + b];
      }
      for (let b = 0; b <= a; b++)
        residual[a * count + b] =
          covariances[(own + states[a]) * size + states[b]] -
          given[4 * a + 1] * given[4 * b + 1] -
          given[4 * a + 2] * given[4 * b + 2] -
          given[4 * a + 3] * given[4 * b + 3];
    }
    if (values.length < count * reach.count) values = valueMemory(2 * count * reach.count);
    addUpReach(reach, count, given, residual, result.masses, result.moments, values);
  }
  finish(result, reference, Math.exp(logLeast));
  return result;
}
