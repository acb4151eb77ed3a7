/**
 * Probes measure what the lines leave out. Each is a simulated error of the Kalman filter, in two parts: the deviation, which the
 * lines account for, and the remainder, which gathers the model's departures from its lines at that deviation. Both go through the
 * filter's own gains, so remainders add up, cancel and are forgotten just as the real error is.
 *
 * They are rows of one array: the deviations, then the remainders, then any further sets of remainders.
 */
import {
  type Flat,
  gramFlat,
  rootOfFlat,
  squaredLengths,
  timesTransposed,
  transposeFlat,
  whitenRows,
} from '../../math/flat.js';
import { zeros } from '../../math/matrix.js';
import type { Filtered, Normal } from './chain.js';
import { normals, NORMALS_MASK, placeFor } from './normals.js';

/** With so many, the estimate is seldom off by a factor of two. */
export const PROBES = 6;
/** A remainder of some size moves the posterior by up to this many times as much: once by its value, and once by its slope. */
const EFFECT = 2;

/** So many standard Gaussian numbers for each probe. */
export function probeDraws(serial: number, count: number): number[] {
  const table = normals();
  const draws = zeros(PROBES * count);
  for (let i = 0, at = placeFor(serial); i < draws.length; i++) draws[i] = table[at++ & NORMALS_MASK];
  return draws;
}

/** Draws that are made orthogonal, along the states or along the probes, whichever are fewer: so no direction is left out by chance. */
function evenProbes(size: number): number[] {
  const fewer = Math.min(size, PROBES);
  const more = Math.max(size, PROBES);
  const draws = probeDraws(-1, size);
  const even = whitenRows(draws, rootOfFlat(gramFlat(transposeFlat(draws, more), fewer), fewer), fewer);
  return (size <= PROBES ? even : transposeFlat(even, more)).map((value) => value * Math.sqrt(more));
}

const standardProbes: Flat[] = [];

/** The start of a chain, which is already off by `error` standard deviations. */
export function startAt({ mean, root }: Normal, error = 0): Filtered {
  const deviations = timesTransposed((standardProbes[mean.length] ??= evenProbes(mean.length)), root, mean.length);
  return {
    mean,
    root,
    logEvidence: 0,
    serial: 0,
    probes: deviations.concat(deviations.map((value) => (error / EFFECT) * value)),
  };
}

/** The deviations of a filter's probes, on the scale of another Gaussian. */
export function deviationsAround({ root, probes, mean }: Filtered, around: Normal): number[] {
  const size = mean.length;
  const deviations = probes.slice(0, PROBES * size);
  return around.root === root ? deviations : timesTransposed(whitenRows(deviations, root, size), around.root, size);
}

/** The size of one set of remainders, in the standard deviations of the state where it is largest. Set 1 is the probes' own. */
export function remainderIn(probes: Flat, { mean, root }: Normal, set = 1): number {
  const size = mean.length;
  const variances = squaredLengths(root, size);
  let largest = 0;
  for (let k = 0; k < size; k++) {
    let total = 0;
    for (let p = 0, at = set * PROBES * size + k; p < PROBES; p++, at += size) total += probes[at] * probes[at];
    // A state that is known to ten digits is known.
    largest = Math.max(largest, total / (variances[k] + 1e-20 * mean[k] * mean[k]));
  }
  return EFFECT * Math.sqrt(largest / PROBES);
}

/** While lines are fitted again, the set after the probes' own gathers only the odd part of each departure, which is not skew. */
export const hasOddSet = ({ probes, mean }: Filtered): boolean => probes.length > 2 * PROBES * mean.length;

/** The deviations, and then their opposites if the odd part is wanted. */
export const probesFor = (before: Filtered, deviations: number[]): number[] =>
  hasOddSet(before) ? deviations.concat(deviations.map((value) => -value)) : deviations;
