import type { StateMoments } from '../../density/answers.js';
import type { GridSettings } from '../grid/lattice/settings.js';
import { thicken } from '../../math/covariance.js';
import {
  add,
  apply,
  column,
  diagonal,
  eigen,
  flatten,
  invert,
  logDeterminant,
  type Matrix,
  multiply,
  outer,
  plus,
  range,
  sandwich,
  select,
  square,
  sum,
  tabulate,
  trace,
  transpose,
} from '../../math/matrix.js';
import { centred } from '../../math/periodic.js';
import { argmax } from '../../transforms/masses.js';
import { cellAt, periodLengths } from './cells.js';
import type { ConditionalDensity } from './density.js';
import { Differences } from './differences.js';
import { freeDirections, freeStates } from './directions.js';
import { pointCells } from './predict.js';

export interface WeightedGaussian extends StateMoments {
  readonly weight: number;
}

export interface GaussianFit {
  readonly gaussians: readonly WeightedGaussian[];
  /** Kullback and Leibler's, from the density. */
  readonly divergence: number;
}

/** Cells further below the peak are left out. */
const DEPTH = 16;
/** As a share of a state's variance: a curved sheet that is thinner than this is not followed more closely. */
const THINNEST = 1e-4;
const [MOST_GAUSSIANS, ITERATIONS] = [32, 4];

/** The cells with mass, in flat arrays. */
interface Target {
  readonly masses: Float64Array;
  readonly means: Float64Array;
  readonly covariances: Float64Array;
  /** The mean of the log-density in each cell, less the constants of a Gaussian. */
  readonly logHeights: Float64Array;
  readonly thickness: Matrix;
  readonly lengths: Float64Array;
  /** The change of a cell's index with the state. */
  readonly toIndex: Matrix;
}

function targetOf(density: ConditionalDensity, grid: GridSettings): Target {
  const [{ directions, periods, moments }, size] = [density, density.states.length];
  const [cells, free] = [pointCells(density, directions, grid), freeStates(directions, size)];
  const top = argmax(cells.masses);
  const held = range(cells.masses.length).filter((cell) => cells.masses[cell] > cells.masses[top] * Math.exp(-DEPTH));
  const [each, total] = [held.map((cell) => cellAt(cells, cell)), sum(held.map((cell) => cells.masses[cell]))];
  const variances = diagonal(free.map((k) => THINNEST * moments.covariance[k][k]));
  const thickness = thicken(sandwich(transpose(freeDirections(directions, size)), variances), moments.mean);
  const basis = multiply(directions, new Differences(cells, periods).at(top).jacobian());
  const logVolume = logDeterminant(basis) - (directions.length * Math.log(2 * Math.PI)) / 2 + free.length / 2;
  const masses = Float64Array.from(held, (cell) => cells.masses[cell] / total);
  return {
    masses,
    means: flatten(each.map(({ mean }) => mean)),
    covariances: flatten(each.map(({ covariance }) => covariance.flat())),
    logHeights: masses.map(
      (mass, i) => Math.log(mass) - logVolume - logDeterminant(select(add(each[i].covariance, thickness), free)) / 2,
    ),
    thickness,
    lengths: periodLengths(periods),
    toIndex: multiply(invert(basis), directions),
  };
}

/** A step of expectation maximisation. `misfits` are each Gaussian's share of the scatter of log(target / fit), before the step. */
function improve(target: Target, gaussians: readonly WeightedGaussian[]): GaussianFit & { misfits: number[] } {
  const { masses, means, covariances, logHeights, thickness, lengths } = target;
  const [size, count] = [lengths.length, gaussians.length];
  const [precisions, logScales] = [new Float64Array(count * size * size), new Float64Array(count)];
  gaussians.forEach(({ weight, covariance }, g) => {
    const widened = add(add(covariance, thickness), diagonal(covariance.map((row, k) => 1e-9 * row[k])));
    const precision = invert(widened);
    precisions.set(flatten(precision), g * size * size);
    logScales[g] = Math.log(weight) - (logDeterminant(widened) + trace(multiply(precision, thickness))) / 2;
  });
  const centres = flatten(gaussians.map(({ mean }) => mean));
  const [shares, weights, misfits] = tabulate(3, () => new Float64Array(count));
  const [away, first] = tabulate(2, () => new Float64Array(count * size));
  const second = new Float64Array(count * size * size);
  let divergence = 0;
  for (let cell = 0; cell < masses.length; cell++) {
    const own = cell * size * size;
    let [highest, total] = [-Infinity, 0];
    for (let g = 0; g < count; g++) {
      let squared = 0;
      for (let i = 0, at = g * size; i < size; i++) {
        const offset = means[cell * size + i] - centres[at + i];
        away[at + i] = lengths[i] === 0 ? offset : centred(offset, lengths[i]);
        for (let j = 0, m = i * size; j <= i; j++, m++)
          squared +=
            (i === j ? 1 : 2) * precisions[at * size + m] * (covariances[own + m] + away[at + i] * away[at + j]);
      }
      highest = Math.max(highest, (shares[g] = logScales[g] - squared / 2));
    }
    for (let g = 0; g < count; g++) total += shares[g] = shares[g] < highest - 12 ? 0 : Math.exp(shares[g] - highest);
    const excess = logHeights[cell] - highest - Math.log(total);
    divergence += masses[cell] * excess;
    for (let g = 0; g < count; g++) {
      const mass = (masses[cell] * shares[g]) / total;
      if (mass === 0) continue;
      weights[g] += mass;
      misfits[g] += mass * excess * excess;
      for (let i = 0, at = g * size; i < size; i++) {
        first[at + i] += mass * away[at + i];
        for (let j = 0, m = i * size; j <= i; j++, m++)
          second[at * size + m] += mass * (covariances[own + m] + away[at + i] * away[at + j]);
      }
    }
  }
  const kept = range(count).filter((g) => weights[g] > 0);
  return {
    gaussians: kept.map((g) => {
      const shift = tabulate(size, (i) => first[g * size + i] / weights[g]);
      const entry = (i: number, j: number): number => second[(g * size + Math.max(i, j)) * size + Math.min(i, j)];
      return {
        weight: weights[g],
        mean: plus(gaussians[g].mean, shift),
        covariance: square(size, (i, j) => entry(i, j) / weights[g] - shift[i] * shift[j]),
      };
    }),
    divergence,
    misfits: kept.map((g) => misfits[g]),
  };
}

/** Two with the same moments, apart along the direction that spans the most cells. One that is a cell wide stays whole. */
function halves(whole: WeightedGaussian, { toIndex }: Target): WeightedGaussian[] {
  const { weight, mean, covariance } = whole;
  const { values, vectors } = eigen(sandwich(toIndex, covariance));
  const last = values.length - 1;
  if (!(values[last] > 1)) return [whole];
  const along = apply(multiply(covariance, transpose(toIndex)), column(vectors, last));
  const shift = along.map((value) => (0.75 * value) / Math.sqrt(values[last]));
  return [-1, 1].map((side) => ({
    weight: weight / 2,
    mean: plus(mean, shift, side),
    covariance: add(covariance, outer(shift), -1),
  }));
}

/** A sum of Gaussians with the density's mean and covariance. Those that fit worst are halved until the divergence is within `tolerance`. */
export function asGaussians(density: ConditionalDensity, tolerance: number, grid: GridSettings): GaussianFit {
  const { mean, covariance } = density.moments;
  const whole = { weight: 1, mean, covariance };
  if (density.cells.masses.length === 1) return { gaussians: [whole], divergence: 0 };
  const target = targetOf(density, grid);
  let fit = improve(target, [whole]);
  while (fit.divergence > tolerance && fit.gaussians.length < MOST_GAUSSIANS) {
    const { gaussians, misfits } = fit;
    const finer = gaussians.flatMap((own, g) =>
      2 * misfits[g] * gaussians.length >= sum(misfits) ? halves(own, target) : own,
    );
    if (finer.length === gaussians.length) break;
    fit = improve(target, finer);
    for (let i = 1; i < ITERATIONS; i++) fit = improve(target, fit.gaussians);
    if (fit.gaussians.length <= gaussians.length) break;
  }
  return { gaussians: fit.gaussians, divergence: Math.max(fit.divergence, 0) };
}
