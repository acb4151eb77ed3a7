import { sum, tabulate } from '../../math/matrix.js';
import type { Periods } from '../../math/periodic.js';
import { type Random, standardNormal, systematic } from '../../math/random.js';
import { type Cloud, dimensionOf, pick } from './cloud.js';
import { kernelWidth, whiten } from './whiten.js';

export function resampleSystematically(cloud: Cloud, random: Random): Cloud {
  const count = cloud.masses.length;
  return pick(
    cloud,
    systematic(cloud.masses, count, random()),
    new Float64Array(count).fill(sum(cloud.masses) / count),
  );
}

/** A block is to be worth this many samples for each state, or its covariance would mean little. */
const BLOCK_WORTH = 30;

/**
 * A sample so many of its block's deviations out stays where it is. It may be all that is left of a faint mode, which drawing
 * it in would wear away. The rest of its block still moves: most blocks have such a sample, even those of a Gaussian.
 */
const STRAY = 4;

/**
 * Parts the copies that resampling makes, by `share` of Silverman's width, and draws them towards their mean so that the
 * covariance stays (Liu and West). It works on consecutive blocks of the list, which are neighbourhoods if the list is
 * sorted: one kernel for all would blur separate modes. Density values stay those of the ancestors.
 */
export function jitter(cloud: Cloud, worth: number, periods: Periods, share: number, random: Random): Cloud {
  const [size, count, positions] = [dimensionOf(cloud), cloud.masses.length, cloud.positions.slice()];
  const blocks = Math.max(1, Math.floor(worth / (BLOCK_WORTH * size)));
  const width = Math.min(1, share * kernelWidth(worth / blocks, size));
  const [pull, move] = [Math.sqrt(1 - width * width) - 1, new Float64Array(size)];
  const parts = tabulate(blocks, (block) => {
    const [first, end] = [block, block + 1].map((edge) => Math.round((edge * count) / blocks));
    const own = positions.subarray(first * size, end * size);
    return { own, ...whiten({ positions: own, masses: cloud.masses.subarray(first, end) }, periods) };
  });
  const typical = tabulate(
    size,
    (k) => parts.map(({ root }) => Math.hypot(...root[k])).sort((a, b) => a - b)[blocks >> 1],
  );
  for (const { own, points, root } of parts) {
    // A block far wider than most spans a gap, which must not be filled.
    if (root.some((row, k) => Math.hypot(...row) > 2 * typical[k])) continue;
    for (let at = 0; at < own.length; at += size) {
      let isStray = false;
      for (let k = 0; k < size; k++) isStray ||= Math.abs(points[at + k]) > STRAY;
      if (isStray) continue;
      for (let k = 0; k < size; k++) {
        move[k] = pull * points[at + k] + width * standardNormal(random);
        for (let j = 0; j <= k; j++) own[at + k] += root[k][j] * move[j];
      }
    }
  }
  return { ...cloud, positions };
}
