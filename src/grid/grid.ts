import { logDeterminant, sum } from '../math/matrix.js';
import { resample } from '../transforms/resample.js';
import { compose, type Lattice, type Window, windowOn } from './lattice.js';
import { removeRinging, rescale } from './masses.js';
import { plan } from './plan.js';
import type { GridSettings } from './settings.js';
import { survey } from './survey.js';

/** Probability masses on a lattice, row-major. */
export interface Grid {
  readonly lattice: Lattice;
  readonly masses: Float64Array;
}

/** A grid, and what was given up to make it. */
export interface Outcome extends Grid {
  /** The share of the mass that was left off the grid. */
  readonly massLost: number;
  /** The worst resolution on the way, where it was worse than the final grid shows. */
  readonly resolution?: number;
}

/** Cleans freshly computed masses, in place, and restores the total that the operation conserves. */
export function conserve(lattice: Lattice, masses: Float64Array, total: number, volume = 1): Outcome {
  const kept = sum(masses) * volume;
  if (!(rescale(removeRinging(masses, lattice.shape), total) > 0)) {
    throw new RangeError('The density has left the grid. Widen grid.fixed, or leave it out so that the grid can follow.');
  }
  return { lattice, masses, massLost: Math.max(0, 1 - kept / total) };
}

/** The same density on a window of its lattice. */
export function reframe({ lattice, masses }: Grid, window: Window): Outcome {
  const volume = Math.exp(logDeterminant(window.basis));
  return conserve(compose(lattice, window), resample(masses, lattice.shape, window), sum(masses), volume);
}

/** The same density on a given lattice. */
export const transfer = (grid: Grid, lattice: Lattice): Outcome =>
  grid.lattice === lattice
    ? { lattice, masses: grid.masses, massLost: 0 }
    : { ...reframe(grid, windowOn(grid.lattice, lattice)), lattice };

/** The same density on the lattice that suits it, or on the fixed one. */
export const refit = (grid: Grid, settings: GridSettings): Outcome =>
  settings.fixed
    ? transfer(grid, settings.fixed)
    : reframe(grid, plan(survey(grid.masses, grid.lattice.shape), settings).window);

/** `next`, with the losses of the operation before it added. */
export const after = (previous: Omit<Outcome, keyof Grid>, next: Outcome): Outcome => ({
  ...next,
  massLost: 1 - (1 - previous.massLost) * (1 - next.massLost),
  resolution: Math.min(previous.resolution ?? Infinity, next.resolution ?? Infinity),
});
