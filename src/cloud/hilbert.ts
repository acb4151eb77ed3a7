import type { Periods } from '../math/periodic.js';
import { type Cloud, dimensionOf, pick } from './cloud.js';
import { whiten } from './whiten.js';

/** The place along the Hilbert curve of a point with whole coordinates, by Skilling's method. It overwrites the point. */
function hilbertIndex(x: Int32Array, bits: number): number {
  const size = x.length;
  for (let bit = 1 << (bits - 1); bit > 1; bit >>= 1) {
    for (let k = 0; k < size; k++) {
      const swap = x[k] & bit ? 0 : (x[0] ^ x[k]) & (bit - 1);
      x[0] ^= x[k] & bit ? bit - 1 : swap;
      x[k] ^= swap;
    }
  }
  for (let k = 1; k < size; k++) x[k] ^= x[k - 1];
  let flip = 0,
    index = 0;
  for (let bit = 1 << (bits - 1); bit > 1; bit >>= 1) if (x[size - 1] & bit) flip ^= bit - 1;
  for (let level = bits - 1; level >= 0; level--)
    for (let k = 0; k < size; k++) index = 2 * index + (((x[k] ^ flip) >> level) & 1);
  return index;
}

/** Sorts samples so that neighbours in the list are neighbours in space. Evenly spread draws then stay even everywhere. */
export function alongHilbertCurve(cloud: Cloud, periods: Periods): Cloud {
  const [size, count] = [dimensionOf(cloud), cloud.masses.length];
  const { points } = whiten(cloud, periods);
  const corner = new Int32Array(Math.min(size, 12));
  const bits = Math.max(2, Math.floor(20 / corner.length));
  const keys = new Float64Array(count);
  for (let i = 0; i < count; i++) {
    for (let k = 0; k < corner.length; k++) {
      const u = points[i * size + k];
      corner[k] = Math.min((0.5 + (0.5 * u) / Math.sqrt(1 + u * u)) * (1 << bits), (1 << bits) - 1);
    }
    keys[i] = hilbertIndex(corner, bits) * count + i;
  }
  return pick(cloud, new Int32Array(keys.sort().map((key) => key % count)));
}
