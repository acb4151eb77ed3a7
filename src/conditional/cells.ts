import { pointsOf } from '../cloud/cloud.js';
import type { StateMoments } from '../density/answers.js';
import { pointMoments } from '../density/weighted-points.js';
import type { Indexing } from '../math/indexing.js';
import { flatten, type Matrix, range, square, tabulate } from '../math/matrix.js';
import { centred, lengthOf, type Periods } from '../math/periodic.js';
import { systematic } from '../math/random.js';
import { argmax } from '../transforms/masses.js';

/**
 * A weighted Gaussian over the whole state for each cell of a lattice. Fresh from a regridding, each is a point in the gridded
 * directions. A prediction moves and widens them, and they stay smooth functions of the index.
 */
export interface Cells {
  /** The gridded directions, as rows in reduced echelon form: each has a state of its own, its pivot, that the others leave out. */
  readonly directions: Matrix;
  readonly indexing: Indexing;
  readonly masses: Float64Array;
  /** For each cell with mass, its mean, and its covariance row by row. */
  readonly means: Float64Array;
  readonly covariances: Float64Array;
  /** Whether the cells are still points in the gridded directions. */
  readonly isFresh: boolean;
}

export const stateCount = ({ means, masses }: Cells): number => (means.length / masses.length) | 0;

export const singleCell = ({ mean, covariance }: StateMoments, directions: Matrix = []): Cells => ({
  directions,
  indexing: { shape: [1] },
  masses: Float64Array.of(1),
  means: Float64Array.from(mean),
  covariances: flatten(covariance),
  isFresh: false,
});

export function cellAt(cells: Cells, cell: number): StateMoments {
  const size = stateCount(cells);
  return {
    mean: tabulate(size, (i) => cells.means[cell * size + i]),
    covariance: square(size, (i, j) => cells.covariances[(cell * size + i) * size + j]),
  };
}

/** The heaviest cell, and others spread over the bulk of the mass. */
export const typicalCells = ({ masses }: Cells, count: number): number[] => [
  ...new Set([argmax(masses), ...systematic(masses, count - 1, 0.2, Math.SQRT1_2)]),
];

/** The period of each state, or zero. */
export const periodLengths = (periods: Periods): Float64Array =>
  Float64Array.from(periods, (limits) => (limits ? lengthOf(limits) : 0));

export interface CellMoments extends StateMoments {
  /** The mean of the cells' own covariances. */
  readonly within: Matrix;
}

/** The moments of the whole. A periodic state has its circular mean. */
export function cellMoments(cells: Cells, periods: Periods): CellMoments {
  const { masses, means, covariances } = cells;
  const [size, lengths, heaviest] = [stateCount(cells), periodLengths(periods), argmax(masses)];
  const centre = periods.some(Boolean)
    ? Float64Array.from(pointMoments(pointsOf({ positions: means, masses }), periods).mean)
    : means.subarray(heaviest * size, (heaviest + 1) * size);
  const [away, first, second, own] = [size, size, size * size, size * size].map((length) => new Float64Array(length));
  let total = 0;
  for (let cell = 0; cell < masses.length; cell++) {
    const mass = masses[cell];
    if (mass === 0) continue;
    total += mass;
    for (let i = 0; i < size; i++) {
      const offset = means[cell * size + i] - centre[i];
      const weighted = mass * (away[i] = lengths[i] === 0 ? offset : centred(offset, lengths[i]));
      first[i] += weighted;
      for (let j = 0, at = i * size, from = (cell * size + i) * size; j <= i; j++) {
        second[at + j] += weighted * away[j];
        own[at + j] += mass * covariances[from + j];
      }
    }
  }
  const shift = tabulate(size, (i) => (lengths[i] === 0 ? first[i] / total : 0));
  const lower = (values: Float64Array, i: number, j: number): number =>
    values[Math.max(i, j) * size + Math.min(i, j)] / total;
  return {
    mean: shift.map((value, i) => centre[i] + value),
    covariance: square(size, (i, j) => lower(second, i, j) - shift[i] * shift[j] + lower(own, i, j)),
    within: square(size, (i, j) => lower(own, i, j)),
  };
}

/** matrix · C · matrixᵀ + noise, for the covariance C of each cell with mass. The zeros of the matrix cost nothing. */
export function carryCovariances({ masses, covariances }: Cells, matrix: Matrix, noise: Matrix): Float64Array {
  const size = matrix.length;
  const [carried, half, added] = [new Float64Array(covariances.length), new Float64Array(size), flatten(noise)];
  const used = matrix.map((row) => range(size).filter((k) => row[k] !== 0));
  const [columns, entries] = [
    Int32Array.from(used.flat()),
    Float64Array.from(used.flatMap((own, i) => own.map((k) => matrix[i][k]))),
  ];
  const starts = Int32Array.from(range(size + 1), (i) => used.slice(0, i).flat().length);
  for (let cell = 0; cell < masses.length; cell++) {
    if (masses[cell] === 0) continue;
    const own = cell * size * size;
    for (let i = 0; i < size; i++) {
      const from = starts[i],
        to = starts[i + 1];
      for (let j = 0; j < size; j++) {
        let total = 0;
        for (let at = from; at < to; at++) total += entries[at] * covariances[own + columns[at] * size + j];
        half[j] = total;
      }
      for (let j = 0; j <= i; j++) {
        let total = added[i * size + j];
        for (let at = starts[j]; at < starts[j + 1]; at++) total += entries[at] * half[columns[at]];
        carried[own + i * size + j] = carried[own + j * size + i] = total;
      }
    }
  }
  return carried;
}
