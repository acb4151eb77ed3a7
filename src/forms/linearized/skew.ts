/**
 * What a function's curvature does to the posterior's mean, to first order. Fitted lines leave that out: a bearing, say, then seems to tell of the
 * range, a little at every step. With it the mean is that of the variational Gaussian, whose error is of second order.
 *
 * If the log-likelihood of all else curves in the function's value by -W, the mean gradient that the line lacks is -Σᵢ Hᵢ (W S)ᵢ, by Stein's
 * lemma. S are the slopes and Hᵢ the Hessian of output i, both by the standard coordinates of the Gaussian that the line was fitted around.
 */
import { withBatch } from '../../math/batch.js';
import { type Flat, overRoot, timesRoot, timesTransposed, transposeFlat, whitenRows } from '../../math/flat.js';
import { type Vector, zeros } from '../../math/matrix.js';
import type { PointMap } from '../../math/point-map.js';
import type { Filtered, Line } from './chain.js';
import { gradientAt, type Message } from './messages.js';
import { PROBES } from './probes.js';
import { type FittedLine, REACH } from './regression.js';

export interface Skew {
  readonly force: Vector;
  /** For each probe, the force that the curvature adds at its deviation: M d, where M = Σᵢ λᵢ Hᵢ. */
  readonly pulls: Flat;
}

/** `weighted` is W S, `gradient` is λ, that of the log-likelihood in the function's value, and `fit` is by regression. */
export function skewOf(map: PointMap, fit: FittedLine, weighted: Flat, gradient: Vector): Skew {
  const { centre, root, bends, middle } = fit;
  const size = centre.length;
  const outputs = middle.length;
  const force = zeros(size);
  const curvature = zeros(size * size);
  withBatch(size, ({ points }) =>
    withBatch(outputs, ({ points: images }) => {
      for (let a = 0; a < size; a++) {
        // Both ways along the sum of this column of the root and each earlier one.
        for (let b = 0, at = 0; b < a; b++, at += size) {
          for (let k = 0; k < size; k++, at++) {
            const step = REACH * (root[k * size + a] + root[k * size + b]);
            points[at] = centre[k] + step;
            points[at + size] = centre[k] - step;
          }
        }
        if (a > 0) map(points, 2 * a, images);
        for (let i = 0, row = 0; i < outputs; i++, row += size) {
          force[a] -= (bends[row + a] / 3) * weighted[row + a];
          curvature[a * size + a] += (bends[row + a] / 3) * gradient[i];
          for (let b = 0, at = i; b < a; b++, at += 2 * outputs) {
            const mixed = (images[at] + images[at + outputs] - 2 * middle[i] - bends[row + a] - bends[row + b]) / 6;
            force[a] -= mixed * weighted[row + b];
            force[b] -= mixed * weighted[row + a];
            curvature[b * size + a] = curvature[a * size + b] += mixed * gradient[i];
          }
        }
      }
    }),
  );
  const standard = whitenRows(fit.deviations.slice(0, PROBES * size), root, size);
  return {
    force: overRoot(force, root, size),
    pulls: overRoot(timesTransposed(standard, curvature, size), root, size),
  };
}

/** The skew of a transition, given what later measurements say of its result. */
export function skewUnder(map: PointMap, fit: FittedLine, message: Message, value: Vector): Skew {
  const size = value.length;
  const weighted = timesTransposed(message.information, transposeFlat(fit.spread, size), size);
  return skewOf(map, fit, weighted, gradientAt(message, value));
}

/** A relative error ε in a variance is one of ε / 2 in its root, and the probes' figures are doubled when they are read. */
const WIDTH_SHARE = 0.3;

/** The curvature also changes the posterior's width. That is not corrected, but goes on record in the probes' odd set. */
export function withPulls(before: Filtered, skew?: Skew): Filtered {
  if (!skew) return before;
  const size = before.mean.length;
  const moves = timesTransposed(timesRoot(skew.pulls, before.root, size), before.root, size);
  const probes = before.probes.slice();
  for (let at = 0; at < moves.length; at++) probes[2 * PROBES * size + at] += WIDTH_SHARE * moves[at];
  return { ...before, probes };
}

/** The filter's Gaussian times exp(force · (x - centre)). */
export function pushed(before: Filtered, { force, centre }: Line): Filtered {
  if (!force) return before;
  const size = centre.length;
  const standard = timesRoot(force, before.root, size);
  const mean = timesTransposed(standard, before.root, size);
  let logEvidence = before.logEvidence;
  for (let k = 0; k < size; k++) {
    logEvidence += force[k] * (before.mean[k] - centre[k]) + (standard[k] * standard[k]) / 2;
    mean[k] += before.mean[k];
  }
  return { ...before, mean, logEvidence };
}
