import { sum, type Vector } from '../math/matrix.js';
import { stridesOf } from './lattice.js';

export function argmax(values: Float64Array): number {
  let best = 0;
  for (let i = 1; i < values.length; i++) if (values[i] > values[best]) best = i;
  return best;
}

/** The sum of the fresh arrays that `compute` gives for each item. */
export function addUp<T>(items: readonly T[], compute: (item: T) => Float64Array): Float64Array {
  const total = compute(items[0]);
  for (const item of items.slice(1)) compute(item).forEach((value, i) => (total[i] += value));
  return total;
}

/** Scales the masses, in place, to add up to `total`. Returns what they added up to before. */
export function rescale(masses: Float64Array, total: number): number {
  const before = sum(masses);
  const factor = total / before;
  if (before > 0) for (let i = 0; i < masses.length; i++) masses[i] *= factor;
  return before;
}

/** Ringing above this share of the peak is removed only where it occurs, since real mass lives at such levels. */
const GLOBAL_FLOOR = 1e-7;

/**
 * Removes, in place, the ringing that splines and transforms leave in the tails. Negative lobes show how large it is.
 * Their positive neighbours go with them: clipping alone would add mass far from the mean at every step.
 */
export function removeRinging(masses: Float64Array, shape: Vector): Float64Array {
  let [low, high] = [0, 0];
  for (let i = 0; i < masses.length; i++) {
    const value = masses[i];
    if (value < low) low = value;
    if (value > high) high = value;
  }
  const floor = Math.max(Math.min(-2 * low, GLOBAL_FLOOR * high), 1e-15 * high);
  const strides = stridesOf(shape);
  for (let i = 0; i < masses.length; i++) {
    const lobe = -2 * masses[i];
    if (lobe <= floor) continue;
    for (let k = 0; k < strides.length; k++) {
      const [before, after] = [i - strides[k], i + strides[k]];
      if (before >= 0 && masses[before] > 0 && masses[before] < lobe) masses[before] = 0;
      if (after < masses.length && masses[after] > 0 && masses[after] < lobe) masses[after] = 0;
    }
  }
  for (let i = 0; i < masses.length; i++) if (masses[i] < floor) masses[i] = 0;
  return masses;
}
