import type { StateMoments } from '../../density/answers.js';
import type { Weighted } from '../../density/form.js';
import { squaredLengths, timesTransposed } from '../../math/flat.js';
import { plus, sum, zeros } from '../../math/matrix.js';
import { difference } from '../../math/periodic.js';
import type { ComponentDensity } from './density.js';
import { divergences, ERROR_SAMPLES, relevanceOf } from './shape.js';

/** The simulated errors are of the right order; this factor makes the figure about the real error, on random models against particle filters. */
const CALIBRATION = 2;
/** The error that counts for each unit of skewness and kurtosis, which the density that is handed out lacks. */
const SHAPE = 0.6;

/** The error of a sum's means and standard deviations, in the latter, as its components' simulated errors add up. The weights are shares of the whole. */
export function errorOfSum(parts: readonly Weighted<ComponentDensity>[], { mean, covariance }: StateMoments): number {
  const { periods } = parts[0].density;
  const size = periods.length;
  const ofMeans = zeros(ERROR_SAMPLES * size);
  const ofVariances = zeros(ERROR_SAMPLES * size);
  const common = parts.reduce(
    (all, { weight, density }) => (density.shape ? plus(all, density.shape.weightErrors, weight) : all),
    zeros(ERROR_SAMPLES),
  );
  let ofShapes = 0;
  for (const { weight, density } of parts) {
    const { normal, shape } = density;
    if (weight < 1e-9) continue;
    const offset = difference(normal.mean, mean, periods);
    const variances = squaredLengths(normal.root, size);
    const shifts = shape ? timesTransposed(shape.meanErrors, normal.root, size) : zeros(ofMeans.length);
    for (let p = 0, at = 0; p < ERROR_SAMPLES; p++) {
      // A weight can fall to nothing and no further, and can rise to one.
      const slip = Math.max(-1, Math.min((shape?.weightErrors[p] ?? 0) - common[p], 3));
      for (let k = 0; k < size; k++, at++) {
        ofMeans[at] += weight * (shifts[at] + slip * offset[k]);
        ofVariances[at] +=
          weight * (2 * shifts[at] * offset[k] + slip * (offset[k] ** 2 + variances[k] - covariance[k][k]));
      }
    }
    if (shape) ofShapes += 2 * weight * weight * sum(divergences(shape, relevanceOf(normal)));
  }
  let largest = 0;
  for (let k = 0; k < size; k++) {
    // The deviation counts as at least 10⁻¹⁰ of the mean, so that rounding is not taken for a difference.
    const variance = covariance[k][k] + 1e-20 * mean[k] ** 2 + 1e-100;
    let squares = 0;
    for (let at = k; at < ofMeans.length; at += size)
      squares += ofMeans[at] ** 2 / variance + (ofVariances[at] / (2 * variance)) ** 2;
    largest = Math.max(largest, squares / ERROR_SAMPLES);
  }
  return Math.hypot(CALIBRATION * Math.sqrt(largest), SHAPE * Math.sqrt(ofShapes));
}
