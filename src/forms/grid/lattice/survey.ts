import type { Indexing } from '../../../math/indexing.js';
import type { Lattice } from '../../../math/lattice.js';
import {
  add,
  diagonal,
  envelope,
  identity,
  invert,
  type Matrix,
  range,
  sandwich,
  square,
  transpose,
  type Vector,
} from '../../../math/matrix.js';
import { NumericalError } from '../../../support/failures.js';
import { amplitude, type Shift, shiftedOverlaps } from '../../../transforms/reductions.js';
import type { Footprint } from './footprint.js';
import { indexMoments, type Moments } from './moments.js';
import { projectedCumulant } from './projected-cumulant.js';

/** The footprint of masses on a lattice, in index coordinates. Along a cyclic axis only the grain has meaning. */
export interface Survey extends Footprint {
  readonly moments: Moments;
  /** The standard deviation of the narrowest feature, in cells, along each axis; and the least of those. */
  readonly resolutions: Vector;
  readonly resolution: number;
}

/** A feature narrower than this many cells cannot be told from a single point. */
const NARROWEST = 0.25;

/** A density whose information exceeds a Gaussian's by less than this share, along every axis, is one mild blob. */
const MILD = 0.01;

const along = (axis: number): [Shift, Shift] => [
  [axis, 0],
  [axis, 1],
];

const across = (i: number, j: number): [Shift, Shift][] =>
  [-1, 1].map((side) => [
    [j, side],
    [i, 1],
  ]);

/**
 * The Fisher information J of the density under shifts, from Σ √(p(x) p(x + d)) = exp(-dᵀJd/8). That is exact for a
 * Gaussian, where J is the inverse covariance, `least`; for a ring or far modes J sees the local width, which the covariance
 * does not. Zeros and jumps do it no harm.
 */
function information(masses: Float64Array, indexing: Indexing, total: number, least: Matrix): Matrix {
  const axes = range(indexing.shape.length);
  const squaresOf = (pairs: readonly [Shift, Shift][], most: number): number[] =>
    shiftedOverlaps(masses, indexing, pairs).map((overlap) =>
      Math.min(-8 * Math.log(overlap / total), most / NARROWEST ** 2),
    );
  const own = squaresOf(axes.map(along), 1);
  const excess = own.map((value, k) => value - least[k][k]);
  // By the Cramér-Rao inequality, J − least is positive semidefinite, so a small diagonal bounds the rest of it.
  if (axes.length > 2 && !indexing.cyclic && excess.every((value, k) => value < MILD * least[k][k]))
    return add(least, diagonal(excess.map((value) => Math.max(value, 0))));
  const mixed =
    axes.length > 1
      ? squaresOf(
          axes.flatMap((i) => range(i).flatMap((j) => across(i, j))),
          4,
        )
      : [];
  return square(axes.length, (row, column) => {
    const i = Math.max(row, column);
    const at = i * (i - 1) + 2 * Math.min(row, column);
    return row === column ? own[i] : (mixed[at] - mixed[at + 1]) / 4;
  });
}

/** The spectrum is probed where a Gaussian's would have fallen to e^(-PROBE), well above the noise of the numerics. */
const PROBE = 7;
/** Near the Nyquist frequency, but with both phases still visible. */
const HIGHEST = 2.5;
/** What has fallen by e^(-QUIET) at that frequency is not worth resolving. */
const QUIET = 8.5;

/**
 * The Fisher information averages over the mass, so it overlooks a light, narrow feature. This is how much narrower
 * than `width` the spectrum says the density is along an axis.
 */
function roughness(
  masses: Float64Array,
  { shape, cyclic }: Indexing,
  axis: number,
  width: number,
  total: number,
): number {
  const fallAt = (frequency: number): number =>
    Math.max(-Math.log(amplitude(masses, shape, axis, frequency) / total), 1e-9);
  const fundamental = (2 * Math.PI) / shape[axis];
  const harmonic = (frequency: number): number =>
    cyclic?.[axis] ? fundamental * Math.max(1, Math.round(frequency / fundamental)) : frequency;
  const [frequency, highest] = [Math.min(Math.sqrt(2 * PROBE) / width, HIGHEST), HIGHEST].map(harmonic);
  let narrowest = Math.sqrt(2 * fallAt(frequency)) / frequency;
  if (frequency < highest) {
    // The spectrum of a hard edge falls so slowly that only its far end tells.
    const farFall = fallAt(highest);
    if (farFall < QUIET) narrowest = Math.min(narrowest, Math.sqrt(2 * farFall) / highest);
  }
  return Math.max(1, width / Math.max(narrowest, NARROWEST));
}

function measure(masses: Float64Array, indexing: Indexing): Survey {
  const { shape } = indexing;
  const moments = indexMoments(masses, shape);
  const { mean, total } = moments;
  if (!(total > 0 && total < Infinity)) throw new NumericalError(`The density's masses add up to ${total}.`);
  // A density on a single cell may lie anywhere in it.
  const covariance = envelope(diagonal(shape.map(() => NARROWEST ** 2)), moments.covariance);
  // The Cramér-Rao inequality: no feature is wider than the whole.
  const least = invert(covariance);
  const smooth = envelope(least, information(masses, indexing, total, least));
  const factors = shape.map((_, k) => roughness(masses, indexing, k, smooth[k][k] ** -0.5, total));
  const sharpness = sandwich(diagonal(factors), smooth);
  const resolutions = sharpness.map((row, k) => 1 / Math.sqrt(row[k]));
  const resolution = Math.min(...resolutions);
  const doubt = Math.max(0, 0.6 - resolution) ** 2;
  return {
    moments,
    resolutions,
    resolution,
    mean,
    covariance: add(covariance, identity(shape.length), doubt),
    grain: invert(sharpness),
    cumulant(direction) {
      const cumulant = projectedCumulant(masses, shape, moments, direction);
      if (doubt === 0) return cumulant;
      const variance = doubt * direction.reduce((total, value) => total + value * value, 0);
      return (theta, depth) => cumulant(theta, depth) + (theta * theta * variance) / 2;
    },
  };
}

const surveys = new WeakMap<Float64Array, Survey>();

/** Measures masses that will not change again. A lattice that moves keeps its survey. */
export function survey(masses: Float64Array, indexing: Indexing): Survey {
  const known = surveys.get(masses) ?? measure(masses, indexing);
  surveys.set(masses, known);
  return known;
}

/** For each state, the width of the narrowest feature along it. */
export function featureWidths({
  lattice,
  masses,
}: {
  readonly lattice: Lattice;
  readonly masses: Float64Array;
}): number[] {
  const sharpness = sandwich(transpose(invert(lattice.basis)), invert(survey(masses, lattice).grain));
  return sharpness.map((row, k) => row[k] ** -0.5);
}
