import { flatten, sum } from '../math/matrix.js';
import type { Periods } from '../math/periodic.js';
import { type Random, standardNormal } from '../math/random.js';
import { type Cloud, dimensionOf, effectiveSize, pick, systematic } from './cloud.js';
import { kernelWidth, whiten } from './frame.js';

export function resampleSystematically(cloud: Cloud, random: Random): Cloud {
  const count = cloud.masses.length;
  return pick(cloud, systematic(cloud.masses, count, random()), new Float64Array(count).fill(sum(cloud.masses) / count));
}

/**
 * Parts the copies that resampling makes, by `share` of Silverman's width. The samples are also drawn towards the mean,
 * which keeps the covariance (Liu and West). Their density values are those of their ancestors.
 */
export function jitter(cloud: Cloud, before: Cloud, periods: Periods, share: number, random: Random): Cloud {
  const size = dimensionOf(cloud);
  const width = Math.min(1, share * kernelWidth(effectiveSize(before.masses), size));
  const { points, root } = whiten(cloud, periods);
  const [lower, pull, positions, move] = [flatten(root), Math.sqrt(1 - width * width) - 1, cloud.positions.slice(), new Float64Array(size)];
  for (let at = 0; at < positions.length; at += size) {
    for (let k = 0; k < size; k++) {
      move[k] = pull * points[at + k] + width * standardNormal(random);
      for (let j = 0; j <= k; j++) positions[at + k] += lower[k * size + j] * move[j];
    }
  }
  return { ...cloud, positions };
}
