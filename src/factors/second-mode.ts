import { type Normal, relativeTo } from '../kalman/normal.js';
import { type Flat, rowsOf, timesRoot, timesTransposed } from '../math/flat.js';
import { dot, flatten, plus, tabulate } from '../math/matrix.js';
import { mapAll } from '../math/point-map.js';
import type { ReadingFactor } from './factors.js';

/** The sensor is looked at out to so many of the prediction's deviations, in steps of a half. */
const FARTHEST = 6;
/** An affine model that leaves less than this share unexplained has no turn within that reach, or none that stands out of the noise. */
export const STRAIGHT = 0.01;

/**
 * By how many of its deviations a second mode would widen the posterior. Each field is followed along the way in which the prediction changes
 * it fastest, to see whether it turns back to its measured value there. `affine` has the slopes of the whitened residuals.
 */
export function secondMode(factor: ReadingFactor, affine: Flat, before: Normal, posterior: Normal): number {
  const { mean, root } = before;
  const size = mean.length;
  const { covariance, mean: bias } = factor.noise;
  const fields = bias.length;
  const reaches = tabulate(4 * FARTHEST + 1, (i) => i / 2 - FARTHEST);
  const { place, inward } = relativeTo(before, posterior);
  const widenings = rowsOf(timesRoot(affine, root, size), fields).map((slopes, i) => {
    const slope = Math.sqrt(dot(slopes, slopes));
    if (slope === 0) return 0;
    const way = timesTransposed(slopes, root, size);
    const points = flatten(reaches.map((reach) => plus(mean, way, reach / slope)));
    const all = mapAll((some, count, out) => factor.map(some, count, out, true), points, size, fields);
    const residuals = reaches.map((_, p) => (all[p * fields + i] - bias[i]) / Math.sqrt(covariance[i * fields + i]));
    const own = dot(place, slopes) / slope;
    const spread = timesTransposed(slopes, inward, size);
    const narrowing = (slope * slope) / dot(spread, spread);
    let variance = 0;
    for (let p = 1; p < reaches.length; p++) {
      const low = residuals[p];
      const high = residuals[p - 1];
      // The affine model rises along this way, so a stretch that falls is another branch.
      if (!(low < high) || high - low > 10 * slope) continue;
      const misfit = Math.max(low, -high, 0);
      const reach = reaches[p] - 0.25;
      const share = Math.exp(Math.min(0, (own * own + 1 - reach * reach - misfit * misfit) / 2));
      variance = Math.max(variance, share * (reach - own) ** 2 * narrowing);
    }
    return variance / 2;
  });
  return Math.max(...widenings);
}
