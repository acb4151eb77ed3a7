/**
 * What a function's curvature does to the posterior's mean, to first order. Linearization leaves that out: a bearing, say, then seems to tell of the
 * range, a little at every step. With it the mean is that of the variational Gaussian, whose error is of second order.
 *
 * If the log-likelihood of all else curves in the function's value by -W, the mean gradient that the affine model lacks is -Σᵢ Hᵢ (W S)ᵢ, by Stein's
 * lemma. S are the slopes and Hᵢ the Hessian of output i, both by the standard coordinates of the Gaussian that it was linearized around.
 */
import { gradientAt, type Information } from '../../kalman/information.js';
import { forEachPair, type Linearization } from '../../kalman/linearize.js';
import { type Flat, overRoot, timesRoot, timesTransposed, transposeFlat, whitenRows } from '../../math/flat.js';
import { type Vector, zeros } from '../../math/matrix.js';
import { ERROR_SAMPLES, UNCORRECTED, withErrors } from './error-samples.js';
import type { Filtered } from './linear-factor.js';

/** A share ε of the precision that is false makes the deviation too small by ε / 2 at first, and by more as ε nears one. */
const WIDTH_SHARE = 0.43;

export interface Skewed {
  readonly tilt: Vector;
  /** The filter before the factor. The curvature Σᵢ λᵢ Hᵢ also changes its width, which is not corrected but counted in its error samples. */
  readonly before: Filtered;
}

/** `weighted` is W S, `gradient` is λ, that of the log-likelihood in the function's value, and `offsets` are those that `fit` was given. */
export function skewOf(before: Filtered, fit: Linearization, offsets: Flat, weighted: Flat, gradient: Vector): Skewed {
  const { axes, curvatures } = fit;
  const size = before.mean.length;
  const outputs = gradient.length;
  const tilt = zeros(size);
  const curvature = zeros(size * size);
  for (let i = 0, at = 0; i < outputs; i++) {
    for (let a = 0; a < size; a++, at++) {
      tilt[a] -= curvatures[at] * weighted[at];
      curvature[a * size + a] += curvatures[at] * gradient[i];
    }
  }
  forEachPair(fit, (a, b, mixed) => {
    for (let i = 0, row = 0; i < outputs; i++, row += size) {
      tilt[a] -= mixed[i] * weighted[row + b];
      tilt[b] -= mixed[i] * weighted[row + a];
      curvature[b * size + a] = curvature[a * size + b] += mixed[i] * gradient[i];
    }
  });
  const standard = whitenRows(offsets.slice(0, ERROR_SAMPLES * size), axes, size);
  const pulls = overRoot(timesTransposed(standard, curvature, size), axes, size);
  const moves = timesTransposed(timesRoot(pulls, before.root, size), before.root, size);
  const errors = before.errors.slice();
  for (let at = 0; at < moves.length; at++) errors[UNCORRECTED * moves.length + at] += WIDTH_SHARE * moves[at];
  return { tilt: overRoot(tilt, axes, size), before: withErrors(before, errors) };
}

/** The skew of a transition, given what later measurements say of its result. */
export function skewUnder(before: Filtered, fit: Linearization, offsets: Flat, later: Information): Skewed {
  const size = fit.value.length;
  const weighted = timesTransposed(later.matrix, transposeFlat(fit.spread, size), size);
  return skewOf(before, fit, offsets, weighted, gradientAt(later, fit.value));
}
