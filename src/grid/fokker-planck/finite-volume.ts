import { sum } from '../../math/matrix.js';
import type { Flow } from '../../models/dynamics/flow.js';
import { argmax } from '../../transforms/masses.js';
import { after, conserve, type Grid, type Outcome } from '../lattice/grid.js';
import type { GridSettings } from '../lattice/settings.js';
import { checkWork, courantRates, type FaceSpeeds, leadingRate, movingFrame } from './moving-frame.js';
import { type Neighbours, neighbourTables, withOutside } from './neighbours.js';

export type FiniteVolumeMethod = 'flux-limited' | 'upwind' | 'printed';

/** The value at a face, from the cell upwind of it and that cell's two neighbours: third order, under Koren's limiter. */
function limitedFace(behind: number, upwind: number, ahead: number): number {
  const back = upwind - behind;
  const forth = ahead - upwind;
  if (back * forth <= 0) return upwind;
  const slope = Math.min(Math.abs(back), Math.abs(forth), Math.abs(back + 2 * forth) / 6);
  return back > 0 ? upwind + slope : upwind - slope;
}

/** One explicit Euler step from `p`, of `seconds[cell]` in each cell. */
function euler(
  p: Float64Array,
  seconds: Float64Array,
  speeds: readonly FaceSpeeds[],
  tables: readonly Neighbours[],
  method: FiniteVolumeMethod,
): Float64Array {
  const next = p.slice();
  const isLimited = method === 'flux-limited';
  speeds.forEach(({ lower, upper }, axis) => {
    const { before, after: beyond } = tables[axis];
    for (let cell = 0; cell < lower.length; cell++) {
      const value = p[cell];
      const h = seconds[cell];
      const left = before[cell];
      const right = beyond[cell];
      if (method === 'printed') {
        next[cell] -=
          h * (Math.max(lower[cell], 0) * (value - p[left]) + Math.min(upper[cell], 0) * (p[right] - value));
        continue;
      }
      if (value === 0) continue;
      // Each cell hands on what leaves it, so the sum is conserved to rounding.
      if (upper[cell] > 0) {
        const flux = h * upper[cell] * (isLimited ? limitedFace(p[left], value, p[right]) : value);
        next[cell] -= flux;
        next[right] += flux;
      }
      if (lower[cell] < 0) {
        const flux = -h * lower[cell] * (isLimited ? limitedFace(p[right], value, p[left]) : value);
        next[cell] -= flux;
        next[left] += flux;
      }
    }
  });
  next[next.length - 1] = 0;
  return next;
}

/** a := share · a + (1 - share) · b */
function blend(a: Float64Array, b: Float64Array, share: number): Float64Array {
  for (let i = 0; i < a.length; i++) a[i] = share * a[i] + (1 - share) * b[i];
  return a;
}

/** A drift that does not depend on time changes only as the frame glides, so it is looked up once for this many steps. */
const STEPS_PER_LOOK = 8;

/** A drift that does depend on time may change by this many cells a step from one look to the next. */
const MOST_CHANGE = 0.02;

/** Advects by finite volumes, in steps that keep the Courant number where no value can turn negative. */
export function advectByVolumes(
  grid: Grid,
  flow: Flow,
  from: number,
  to: number,
  settings: GridSettings,
  method: FiniteVolumeMethod,
): Outcome {
  const frame = movingFrame(grid, flow, from, to, settings);
  const tables = neighbourTables(frame.start.lattice);
  const courant = method === 'flux-limited' ? 0.5 : 0.9;
  let p = withOutside(frame.start.masses);
  let speeds = frame.faceSpeeds(from);
  let rates = courantRates(speeds);
  for (let left = to - from, longest = left; left > 0;) {
    const needed = Math.max(Math.ceil(left / longest), Math.ceil((1.05 * leadingRate(rates, p) * left) / courant));
    checkWork(needed, p.length);
    const [h, steps] = [left / needed, Math.min(needed, flow.isSteady ? STEPS_PER_LOOK : 1)];
    if (!(flow.isSteady && settings.fixed)) {
      const [next, peak] = [frame.faceSpeeds(to - left + (steps * h) / 2), argmax(p)];
      const change = flow.isSteady
        ? 0
        : h * sum(next.map(({ lower }, k) => Math.abs(lower[peak] - speeds[k].lower[peak])));
      longest = change > MOST_CHANGE ? h / 2 : 1.5 * longest;
      if (change > MOST_CHANGE) continue;
      [speeds, rates] = [next, courantRates(next)];
      if (leadingRate(rates, p) * h > courant) continue;
    }
    // In the faint cells that are faster still, time runs slow, which keeps them stable.
    const seconds = rates.map((rate) => Math.min(h, courant / rate));
    const step = (values: Float64Array): Float64Array => euler(values, seconds, speeds, tables, method);
    // The strong-stability-preserving Runge-Kutta method of order three, or Euler's.
    for (let i = 0; i < steps; i++)
      p = method === 'flux-limited' ? blend(step(blend(step(step(p)), p, 1 / 4)), p, 2 / 3) : step(p);
    left = steps === needed ? 0 : left - steps * h;
  }
  const outcome = conserve(frame.latticeAt(to), p.slice(0, -1), sum(grid.masses));
  // The printed scheme leaves -p div f to its second half, so its total is not meant to stay.
  return after(frame.start, method === 'printed' ? { ...outcome, massLost: 0 } : outcome);
}
