import { errorFunction } from 'simple-statistics';
import { whiten } from '../cloud/frame.js';
import type { Density } from './step.js';

/** What a likelihood stage knew, kept for a gate after it. */
export interface Evidence {
  readonly prediction: Density;
  readonly logEvidence: number;
  /** The log-likelihood of a perfect match. */
  readonly peak: number;
  /** The number of measured values. */
  readonly size: number;
}

/** P(χ² > value), by the recurrence of the incomplete gamma function. */
export function chiSquaredTail(value: number, freedom: number): number {
  const x = Math.max(value, 0) / 2;
  const isOdd = freedom % 2 === 1;
  let [tail, term] = isOdd
    ? [1 - errorFunction(Math.sqrt(x)), 2 * Math.sqrt(x / Math.PI) * Math.exp(-x)]
    : [0, Math.exp(-x)];
  for (let a = isOdd ? 0.5 : 0; a < freedom / 2; a++, term *= x / a) tail += term;
  return Math.min(tail, 1);
}

/**
 * The least, over states, of twice the fall of the log-likelihood from its peak plus twice that of the log-prediction from
 * its own. For a linear Gaussian model this is the innovation's χ². Unlike that, it knows the gap between two modes is empty.
 */
export function conflict({ prediction, logEvidence, peak }: Evidence, posterior: Density): number {
  if (prediction.kind === 'grid' && posterior.kind === 'grid')
    return 2 * (peak + prediction.logHeight() - logEvidence - posterior.logHeight());
  if (prediction.kind === 'grid' || posterior.kind === 'grid')
    throw new TypeError('gate must come before a stage that changes the form of the density.');
  // Samples have no height, so there the prediction counts as Gaussian.
  const [{ points }, size] = [whiten(prediction, prediction.periods), prediction.states.length];
  return posterior.masses.reduce((least, mass, i) => {
    const misfit = 2 * (peak - logEvidence - Math.log(mass / prediction.masses[i]));
    return misfit < least
      ? Math.min(least, misfit + Math.hypot(...points.subarray(i * size, (i + 1) * size)) ** 2)
      : least;
  }, Infinity);
}
