import { addLosses, type Losses } from '../../../density/health.js';
import { compose, type Lattice, pointAt, type Window, windowOn } from '../../../math/lattice.js';
import { logDeterminant } from '../../../math/matrix.js';
import type { Periods } from '../../../math/periodic.js';
import { NumericalError } from '../../../support/failures.js';
import type { IndexBox } from '../../../transforms/boxes.js';
import { addUp, clean, totalOf } from '../../../transforms/masses.js';
import { resample } from '../../../transforms/resample.js';
import { images } from './periodic-images.js';
import { planOn } from './plan.js';
import type { GridSettings } from './settings.js';
import { survey } from './survey.js';

/** Probability masses on a lattice, row-major. */
export interface Grid {
  readonly lattice: Lattice;
  readonly masses: Float64Array;
  /** For a prediction that has just had noise added: the least variance of that, in cells. The next is likely to add as much. */
  readonly noise?: number;
}

/** A grid, and what was given up to make it. */
export interface Outcome extends Grid, Losses {}

/** A normalised posterior, and the logarithm of what it was divided by. */
export interface Posterior extends Outcome {
  readonly logEvidence: number;
}

/** Cleans freshly computed masses, in place, and restores the total that the operation conserves. */
export function conserve(lattice: Lattice, masses: Float64Array, total: number, volume = 1): Outcome {
  const { raw, kept } = clean(masses, lattice.shape, (left) => total / left);
  if (!(kept > 0)) {
    throw new NumericalError(
      'The density has left the grid. Widen grid.fixed, or leave it out so that the grid can follow.',
    );
  }
  return { lattice, masses, massLost: Math.max(0, 1 - (raw * volume) / total) };
}

/** The same density on a window of its lattice. */
export function reframe({ lattice, masses }: Grid, window: Window): Outcome {
  const volume = Math.exp(logDeterminant(window.basis));
  return conserve(compose(lattice, window), resample(masses, lattice, window), totalOf(masses), volume);
}

/** A grid that nothing has been done to. */
export const untouched = ({ lattice, masses, noise }: Grid): Outcome => ({ lattice, masses, noise, massLost: 0 });

/** The points of a lattice that a box of its indices stands for. */
export const boxOn = (lattice: Lattice, { first, shape }: IndexBox): Lattice => ({
  origin: pointAt(lattice, first),
  basis: lattice.basis,
  shape,
});

/** The same density on a given lattice. A periodic state that the source holds unwrapped is wrapped onto it. */
export function transfer(grid: Grid, lattice: Lattice, periods: Periods = []): Outcome {
  if (grid.lattice === lattice) return untouched(grid);
  const windows = images(grid.lattice, lattice, periods).map((image) => windowOn(grid.lattice, image));
  const masses = addUp(windows, (window) => resample(grid.masses, grid.lattice, window));
  return conserve(lattice, masses, totalOf(grid.masses), Math.exp(logDeterminant(windows[0].basis)));
}

/** The same density on the lattice that suits it, or on the fixed one. */
export const refit = (grid: Grid, settings: GridSettings, periods: Periods): Outcome =>
  settings.fixed
    ? transfer(grid, settings.fixed, periods)
    : reframe(grid, planOn(grid.lattice, survey(grid.masses, grid.lattice), settings).window);

/** `next`, with the losses of the operation before it added. */
export const after = (previous: Losses, next: Outcome): Outcome => ({
  lattice: next.lattice,
  masses: next.masses,
  noise: next.noise,
  ...addLosses(previous, next),
});
