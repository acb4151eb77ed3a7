import { momentsOf, type StateMoments } from './answers.js';
import type { Updated } from './form.js';
import { type LaplacePosterior, peakOf } from './laplace.js';
import { difference, type Periods } from '../math/periodic.js';
import type { Likelihood } from '../models/sensors/likelihood.js';

/** A log-evidence this far below the peak is a surprise of five standard deviations, and worth measuring exactly. */
export const NOTABLE = 12.5;

/** In standard deviations. */
export function surpriseOf(posterior: Updated<Parameters<typeof momentsOf>[0]>, likelihood: Likelihood): number {
  const shortfall = (likelihood.peak < Infinity ? likelihood.peak : 0) - posterior.logEvidence;
  const squared =
    shortfall < NOTABLE
      ? 2 * shortfall
      : posterior.conflict(peakOf(likelihood, momentsOf(posterior.density), posterior.logEvidence));
  return Number.isNaN(squared) ? Infinity : Math.sqrt(Math.max(squared, 0));
}

/** The same for a Gaussian approximation. */
export const approximateSurprise = (found: LaplacePosterior, likelihood: Likelihood): number =>
  Math.sqrt(found.distance + 2 * Math.max(0, peakOf(likelihood, found, found.logLikelihood) - found.logLikelihood));

/** How far an update has moved the mean, in the standard deviations that it leaves. */
export const shiftOf = (prediction: StateMoments, { mean, covariance }: StateMoments, periods: Periods): number =>
  Math.min(
    1e9,
    Math.max(
      ...difference(mean, prediction.mean, periods).map(
        (apart, k) => Math.abs(apart) / Math.sqrt(covariance[k][k]) || 0,
      ),
    ),
  );
