import { add, diagonal, envelope, identity, invert, type Matrix, product, sandwich, square, type Vector } from '../math/matrix.js';
import { scratch } from '../math/scratch.js';
import { roll } from '../transforms/reshape.js';
import type { Footprint } from './footprint.js';
import { type Indexing, stridesOf } from './lattice.js';
import { indexMoments, type Moments } from './moments.js';
import { projectedCumulant } from './projection.js';

/** The footprint of masses on a lattice, in index coordinates. Along a cyclic axis only the grain has meaning. */
export interface Survey extends Footprint {
  readonly moments: Moments;
  /** The standard deviation of the narrowest feature, in cells, along the worst axis. */
  readonly resolution: number;
}

const rootMemory = scratch();
const lineMemory = scratch();

/** A feature narrower than this many cells cannot be told from a single point. */
const NARROWEST = 0.25;

/** Σ a[i] · b[i + shift] */
function overlap(a: Float64Array, b: Float64Array, shift: number): number {
  if (shift < 0) return overlap(b, a, -shift);
  let total = 0;
  for (let i = shift; i < b.length; i++) total += a[i - shift] * b[i];
  return total;
}

/**
 * The Fisher information J of the density under shifts, from Σ √(p(x) p(x + d)) = exp(-dᵀJd/8). That is exact for a
 * Gaussian, where J is the inverse covariance; for a ring or far modes J sees the local width, which the covariance
 * does not. Zeros and jumps do it no harm.
 */
function information(masses: Float64Array, { shape, cyclic }: Indexing, total: number): Matrix {
  const roots = rootMemory(masses.length);
  for (let i = 0; i < masses.length; i++) roots[i] = Math.sqrt(masses[i]);
  // The roots one step along each axis. An open axis has next to nothing at its ends, so an offset in memory will do.
  const still = { values: roots, offset: 0 };
  const [back, ahead] = [-1, 1].map((side) =>
    stridesOf(shape).map((stride, k) => (cyclic?.[k] ? { values: roll(roots, shape, k, side), offset: 0 } : { values: roots, offset: side * stride })),
  );
  const between = (a: typeof still, b: typeof still, most: number): number =>
    Math.min(-8 * Math.log(overlap(a.values, b.values, b.offset - a.offset) / total), most / NARROWEST ** 2);
  const upper = square(shape.length, (i, j) => {
    if (i === j) return between(still, ahead[i], 1);
    return i < j ? (between(back[j], ahead[i], 4) - between(ahead[j], ahead[i], 4)) / 4 : 0;
  });
  return square(shape.length, (i, j) => upper[Math.min(i, j)][Math.max(i, j)]);
}

/** The amplitude at one frequency of each line along an axis, summed over the lines. */
function amplitude(masses: Float64Array, shape: Vector, axis: number, frequency: number): number {
  const [length, inner] = [shape[axis], product(shape.slice(axis + 1))];
  const wave = lineMemory(2 * length);
  for (let i = 0; i < length; i++) {
    wave[2 * i] = Math.cos(frequency * i);
    wave[2 * i + 1] = Math.sin(frequency * i);
  }
  let total = 0;
  for (let slab = 0; slab < masses.length; slab += length * inner) {
    for (let line = slab; line < slab + inner; line++) {
      let [real, imaginary] = [0, 0];
      for (let i = 0, cell = line; i < length; i++, cell += inner) {
        real += masses[cell] * wave[2 * i];
        imaginary += masses[cell] * wave[2 * i + 1];
      }
      total += Math.sqrt(real * real + imaginary * imaginary);
    }
  }
  return total;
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
function roughness(masses: Float64Array, { shape, cyclic }: Indexing, axis: number, width: number, total: number): number {
  const fallAt = (frequency: number): number => Math.max(-Math.log(amplitude(masses, shape, axis, frequency) / total), 1e-9);
  const fundamental = (2 * Math.PI) / shape[axis];
  const harmonic = (frequency: number): number => (cyclic?.[axis] ? fundamental * Math.max(1, Math.round(frequency / fundamental)) : frequency);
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
  if (!(total > 0 && total < Infinity)) throw new RangeError(`The density's masses add up to ${total}.`);
  // A density on a single cell may lie anywhere in it.
  const covariance = envelope(diagonal(shape.map(() => NARROWEST ** 2)), moments.covariance);
  // The Cramér-Rao inequality: no feature is wider than the whole.
  const smooth = envelope(invert(covariance), information(masses, indexing, total));
  const factors = shape.map((_, k) => roughness(masses, indexing, k, smooth[k][k] ** -0.5, total));
  const sharpness = sandwich(diagonal(factors), smooth);
  const resolution = Math.min(...sharpness.map((row, k) => row[k] ** -0.5));
  const doubt = Math.max(0, 0.6 - resolution) ** 2;
  return {
    moments,
    resolution,
    mean,
    covariance: add(covariance, identity(shape.length), doubt),
    grain: invert(sharpness),
    cumulant(direction) {
      const cumulant = projectedCumulant(masses, shape, moments, direction);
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
