/**
 * Error samples measure what linearization leaves out. Each is a simulated error of the Kalman filter, in parts that all go through the filter's
 * own gains, so that they add up, cancel and are forgotten just as the real error is. The parts are sets of rows in one array.
 */
import type { Differences } from '../../kalman/linearize.js';
import { invertible, type Normal } from '../../kalman/normal.js';
import {
  type Flat,
  gramFlat,
  rootOfFlat,
  scaleFlat,
  squaredLengths,
  timesTransposed,
  transposeFlat,
  whitenRows,
} from '../../math/flat.js';
import { join, zeros } from '../../math/matrix.js';
import { normalsFor } from '../../math/normal-table.js';
import type { Filtered } from './linear-factor.js';

/** With so many, the estimate is seldom off by a factor of two. */
export const ERROR_SAMPLES = 6;

/** The part of each error that the affine models account for. */
export const DEVIATIONS = 0;
/** What the true functions add, at those deviations. */
export const REMAINDERS = 1;
/** Once factors have been relinearized: the part of the remainders that correcting the skew does not remove, and errors of the width. */
export const UNCORRECTED = 2;

/** A remainder of some size moves the posterior by up to this many times as much: once by its value, and once by its slope. */
const EFFECT = 2;

/** So many standard Gaussian numbers for each sample. */
export const errorDraws = (serial: number, count: number): number[] => normalsFor(serial, ERROR_SAMPLES * count);

/** Draws that are made orthogonal, along the states or along the samples, whichever are fewer: so no direction is left out by chance. */
function evenDeviations(size: number): number[] {
  const fewer = Math.min(size, ERROR_SAMPLES);
  const more = Math.max(size, ERROR_SAMPLES);
  const draws = errorDraws(-1, size);
  const even = whitenRows(draws, rootOfFlat(gramFlat(transposeFlat(draws, more), fewer), fewer), fewer);
  return scaleFlat(size <= ERROR_SAMPLES ? even : transposeFlat(even, more), Math.sqrt(more));
}

const standardDeviations: Flat[] = [];

/** The filter before any factor. */
export function startAt(normal: Normal): Filtered {
  const { mean, root } = invertible(normal);
  const deviations = timesTransposed(
    (standardDeviations[mean.length] ??= evenDeviations(mean.length)),
    root,
    mean.length,
  );
  return { mean, root, logEvidence: 0, serial: 0, errors: join(deviations, zeros(deviations.length)) };
}

export function setOf({ errors, mean }: Filtered, set: number): number[] {
  const width = ERROR_SAMPLES * mean.length;
  return errors.slice(set * width, (set + 1) * width);
}

export const withErrors = ({ mean, root, logEvidence, serial }: Filtered, errors: Flat): Filtered => ({
  mean,
  root,
  logEvidence,
  serial,
  errors,
});

/** The filter with all three sets, which linearizing around a smoothed Gaussian needs. One that has never been relinearized lacks the last. */
export function withAllSets(filtered: Filtered): Filtered {
  const width = ERROR_SAMPLES * filtered.mean.length;
  return withErrors(filtered, join(filtered.errors, zeros(width)).slice(0, (UNCORRECTED + 1) * width));
}

/** The filter with a further error of so many standard deviations. */
export function withFurtherError(filtered: Filtered, error: number): Filtered {
  const size = filtered.mean.length;
  const width = ERROR_SAMPLES * size;
  const errors = filtered.errors.slice();
  // Each takes the next sample's deviation, so that it is independent of its own.
  for (let at = width; at < errors.length; at++) errors[at] += (error / EFFECT) * errors[(at + size) % width];
  return withErrors(filtered, errors);
}

/**
 * The offsets at which a factor's departures are wanted: the deviations, on the scale of the Gaussian that it is linearized around. If that
 * is given, as in relinearization, their opposites follow.
 */
export function offsetsAround(before: Filtered, around?: Normal, deviations = setOf(before, DEVIATIONS)): number[] {
  if (!around) return deviations;
  const size = before.mean.length;
  const scaled = timesTransposed(whitenRows(deviations, before.root, size), around.root, size);
  return join(scaled, scaleFlat(scaled, -1));
}

/** The departures at those offsets, as what is added to each set from the remainders on. Skew comes of the even part, so the odd part is uncorrected. */
export function departuresOf({ further, value }: Differences): number[] {
  for (let own = 0, at = ERROR_SAMPLES * value.length; at < further.length; at++)
    further[at] = (further[own++] - further[at]) / 2;
  return further;
}

/** The size of one set, in the standard deviations of the state where it is largest. */
export function sizeOfSet(errors: Flat, { mean, root }: Normal, set: number): number {
  const size = mean.length;
  if (errors.length <= set * ERROR_SAMPLES * size) return 0;
  const variances = squaredLengths(root, size);
  let largest = 0;
  for (let k = 0; k < size; k++) {
    let total = 0;
    for (let p = 0, at = set * ERROR_SAMPLES * size + k; p < ERROR_SAMPLES; p++, at += size)
      total += errors[at] * errors[at];
    // The deviation counts as at least 10⁻¹⁰ of the mean, so that rounding is not taken for a difference.
    largest = Math.max(largest, total / (variances[k] + 1e-20 * mean[k] * mean[k]));
  }
  return EFFECT * Math.sqrt(largest / ERROR_SAMPLES);
}
