import type { Lattice, Window } from '../../../math/lattice.js';
import {
  average,
  cholesky,
  column,
  diagonal,
  gram,
  invert,
  isZero,
  type Matrix,
  minus,
  multiply,
  product,
  safeCholesky,
  sandwich,
  scale,
  trace,
  zeros,
} from '../../../math/matrix.js';
import { derivative } from '../../../math/point-map.js';
import type { Move } from '../../../models/dynamics/move.js';
import { totalOf } from '../../../transforms/masses.js';
import { deposit } from '../../../transforms/scattered.js';
import { gaussianFootprint } from '../lattice/footprint.js';
import { after, conserve, type Grid, type Outcome, reframe, untouched } from '../lattice/grid.js';
import { probes, pushCells, pushforward } from '../lattice/pushforward.js';
import { computeAndReplan } from '../lattice/replan.js';
import type { GridSettings } from '../lattice/settings.js';
import { kernelOf } from '../prior/outline.js';
import { spectralHeat } from './gaussian-noise.js';
import { addSampledNoise } from './sampled-noise.js';

/** Images further apart than this many cells of the target would show in it as ripples. */
export const WIDEST_SPACING = 1.1;

/** By the number of states, the map's slope is also taken at so many places, down to this share of the peak. */
const FAINT_PROBES = [48, 16];
const FAINT = 1e-6;

/** A window with cells small enough that their images lie no further apart than the target's cells. */
export function finerWindow(
  { shape, cyclic }: Lattice,
  jacobians: readonly Matrix[],
  target: Lattice,
  maxCells: number,
): Window | undefined {
  const dual = invert(target.basis);
  const inCells = jacobians.map((jacobian) => multiply(dual, jacobian));
  const spacings = shape.map((_, k) => Math.max(1, ...inCells.map((steps) => Math.hypot(...column(steps, k)))));
  if (Math.max(...spacings) <= WIDEST_SPACING) return undefined;
  const excess = Math.max(1, (product(spacings) * product(shape)) / (4 * maxCells)) ** (1 / shape.length);
  const sizes = shape.map((size, k) => Math.ceil(size * Math.max(1, spacings[k] / excess)));
  return {
    origin: zeros(shape.length),
    basis: diagonal(shape.map((size, k) => size / sizes[k])),
    shape: sizes,
    cyclic,
  };
}

/** The axes of the source as the map turns them, if it leaves them distinct and the cyclic ones as they are. */
function carriedAxes({ basis, cyclic }: Lattice, jacobians: readonly Matrix[], covariance: Matrix): Matrix | undefined {
  const carried = average(jacobians).map((row, i) => row.map((value, k) => (cyclic?.[k] ? basis[i][k] : value)));
  const relative = gram(multiply(invert(cholesky(covariance)), carried));
  return trace(relative) * trace(invert(relative)) < 1e6 && safeCholesky(relative, 1e-6) ? carried : undefined;
}

/**
 * The prediction for x' = map(x) + w: every cell's mass is carried to its image and deposited on a lattice made for the
 * result, and the noise is a convolution there. The map needs no inverse and may fold the state space over itself.
 */
export function predictByMap(grid: Grid, move: Move, settings: GridSettings): Outcome {
  if (move.kind !== 'additive') throw new TypeError('The noise of the move is not additive.');
  const { map, noise } = move;
  const kernel = noise.gaussian ? undefined : kernelOf(noise);
  // Where the map folds, the image is singular. A trace of Gaussian noise lets a lattice hold it until the kernel comes.
  const { mean, covariance } = noise.gaussian ?? {
    mean: zeros(noise.dimension),
    covariance: scale(kernelOf(noise).footprint.grain, 1e-3),
  };
  const { cells, footprint, jacobians } = pushforward(grid, map, gaussianFootprint(mean, covariance));
  // A faint mode may lie where the map is much steeper than in the bulk.
  const faint = probes(grid, FAINT_PROBES[mean.length - 1] ?? 1, FAINT).map((place) =>
    derivative(map, place, grid.lattice.basis),
  );
  const compute = (target: Lattice): Outcome => {
    const window = finerWindow(grid.lattice, [...jacobians, ...faint], target, settings.maxCells);
    const source = window ? reframe(grid, window) : untouched(grid);
    const images = window || !cells ? pushCells(source, map) : cells;
    const deposits = deposit(images.masses, images.points, { ...target, origin: minus(target.origin, mean) });
    const masses = isZero(covariance)
      ? deposits
      : spectralHeat.blur(deposits, target, sandwich(invert(target.basis), covariance), !settings.fixed);
    return after(source, conserve(target, masses, totalOf(grid.masses)));
  };
  const mapped = settings.fixed
    ? compute(settings.fixed)
    : computeAndReplan(
        grid.lattice,
        footprint,
        settings,
        compute,
        carriedAxes(grid.lattice, jacobians, footprint.covariance),
      );
  return kernel ? after(mapped, addSampledNoise(mapped, kernel, settings)) : mapped;
}
