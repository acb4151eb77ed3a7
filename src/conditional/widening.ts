import type { StateMoments } from '../density/answers.js';
import { survey } from '../grid/lattice/survey.js';
import { covarianceRoot, thicken } from '../math/covariance.js';
import {
  add,
  apply,
  average,
  identity,
  invert,
  isZero,
  mapEigenvalues,
  type Matrix,
  multiply,
  safeCholesky,
  sandwich,
  scale,
  square,
  trace,
  transpose,
} from '../math/matrix.js';
import type { Periods } from '../math/periodic.js';
import { cellAt, type Cells, typicalCells } from './cells.js';
import { Differences } from './differences.js';

/** In cells²: Gaussians at least this wide add up to a smooth density, with ripples under 10⁻³. */
const OVERLAP = 0.5;

/**
 * Cells that are narrower than their spacing would add up to a comb. So each is widened by `spread`, in cells², along the sheet
 * that their means lie on, and drawn up the slope of the log-mass by `pull`, which undoes the widening of the whole: exactly for
 * a Gaussian, and otherwise to second order. The spacing then need resolve only the density, not the noise of one step.
 */
export interface Widening {
  readonly spread: Matrix;
  readonly pull: Matrix;
  /** The covariance of the density's narrowest feature, in the directions that are looked at. */
  readonly grain: Matrix;
}

export function wideningOf(cells: Cells, directions: Matrix, periods: Periods): Widening {
  const { masses, indexing } = cells;
  const [differences, axes] = [new Differences(cells, periods), indexing.shape.length];
  const detail = masses.length > 1 ? survey(masses, indexing).grain : [[1]];
  const local = typicalCells(cells, masses.length > 2000 ? 12 : 3).map((cell) => {
    const [{ mean, covariance }, slopes] = [cellAt(cells, cell), multiply(directions, differences.at(cell).jacobian())];
    const kernel = sandwich(directions, covariance);
    const grain = thicken(add(kernel, sandwich(slopes, detail)), apply(directions, mean));
    return { sharpness: invert(grain), steepness: sandwich(transpose(slopes), invert(add(kernel, grain, 1e-9))) };
  });
  const grain = invert(average(local.map(({ sharpness }) => sharpness)));
  const steepest = local.map(({ steepness }) => steepness).reduce((a, b) => (trace(b) > trace(a) ? b : a));
  if (safeCholesky(add(scale(identity(axes), 1 / OVERLAP), steepest, -1), 1e-9)) {
    const none = square(axes, () => 0);
    return { spread: none, pull: none, grain };
  }
  const wanted = mapEigenvalues(steepest, (value) => Math.max(0, OVERLAP - 1 / Math.max(value, 1e-9)));
  const relative = multiply(wanted, invert(detail));
  const share = Math.min(1, (0.5 * axes) / trace(relative));
  const [spread, ratio] = [scale(wanted, share), scale(relative, share)];
  // The series of (1 - √(1 - r)) / r.
  const factor = [5 / 128, 1 / 16, 1 / 8, 1 / 2].reduce(
    (total, term) => add(multiply(ratio, total), identity(axes), term),
    scale(identity(axes), 7 / 256),
  );
  return { spread, pull: multiply(factor, spread), grain };
}

/** In cells: where the mass ends abruptly, its slope says nothing. */
const FARTHEST_PULL = 2;

/** Gives the cells' Gaussians, widened, one at a time. */
export class WidenedCells {
  /** Of the cell that was loaded last. */
  readonly mean: Float64Array;
  readonly covariance: Float64Array;
  private readonly differences?: Differences;
  private readonly root: Matrix;
  private readonly along: Float64Array;

  constructor(
    readonly cells: Cells,
    private readonly widening: Widening,
    periods: Periods,
  ) {
    const isWidened = !isZero(widening.spread);
    this.mean = new Float64Array(periods.length);
    this.covariance = new Float64Array(periods.length ** 2);
    this.along = new Float64Array(periods.length);
    this.differences = isWidened ? new Differences(cells, periods) : undefined;
    this.root = isWidened ? transpose(covarianceRoot(widening.spread)) : [];
  }

  load(cell: number): void {
    const { mean, covariance, along, root, differences } = this;
    const { means, covariances } = this.cells;
    const size = mean.length;
    for (let i = 0; i < size; i++) mean[i] = means[cell * size + i];
    for (let i = 0, own = cell * size * size; i < covariance.length; i++) covariance[i] = covariances[own + i];
    if (!differences) return;
    const { slopes, bends, score } = differences.at(cell);
    for (let a = 0; a < root.length; a++) {
      const pull = this.widening.pull[a],
        half = this.widening.spread[a][a] / 2,
        column = root[a];
      let shift = 0;
      for (let b = 0; b < root.length; b++) shift += pull[b] * score[b];
      shift = Math.max(-FARTHEST_PULL, Math.min(shift, FARTHEST_PULL));
      for (let i = 0; i < size; i++) {
        mean[i] += shift * slopes[a * size + i] + half * bends[a * size + i];
        let total = 0;
        for (let b = 0; b < root.length; b++) total += column[b] * slopes[b * size + i];
        along[i] = total;
      }
      for (let i = 0, at = 0; i < size; i++)
        for (let j = 0, own = along[i]; j < size; j++) covariance[at++] += own * along[j];
    }
  }

  at(cell: number): StateMoments {
    this.load(cell);
    const size = this.mean.length;
    return { mean: [...this.mean], covariance: square(size, (i, j) => this.covariance[i * size + j]) };
  }
}
