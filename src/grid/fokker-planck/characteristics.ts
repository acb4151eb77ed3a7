import { cellCount } from '../../math/indexing.js';
import { forEachBatch } from '../../math/lattice-points.js';
import { type Lattice, wholeWindow } from '../../math/lattice.js';
import { invert, logDeterminant, sandwich, transpose, type Vector, zeros } from '../../math/matrix.js';
import { modulo } from '../../math/periodic.js';
import { smoothOnLattice } from '../../math/smooth-on-lattice.js';
import { type Flow, velocities } from '../../models/dynamics/flow.js';
import { flowMap, Tracer } from '../../models/dynamics/tracer.js';
import { showState } from '../../support/messages.js';
import { totalOf } from '../../transforms/masses.js';
import { interpolate } from '../../transforms/scattered.js';
import { conserve, type Grid, type Outcome } from '../lattice/grid.js';
import { boundsOf, cyclesOf } from '../lattice/periodic-images.js';
import { pushforward } from '../lattice/pushforward.js';
import { computeAndReplan } from '../lattice/replan.js';
import type { GridSettings } from '../lattice/settings.js';
import { survey } from '../lattice/survey.js';

/** For each state, the width of the narrowest feature along it. */
export function featureWidths({ lattice, masses }: Grid): number[] {
  const sharpness = sandwich(transpose(invert(lattice.basis)), invert(survey(masses, lattice).grain));
  return sharpness.map((row, k) => row[k] ** -0.5);
}

/** For each point of a lattice: where it came from, as an index of the source, and the logarithm of how the flow has thickened the density on the way. */
export type Feet = Float64Array;

/** The error of an interpolated foot, in cells, and of that logarithm: below what the splines add, and above the tracer's own roughness. */
const ROUGHNESS = 3e-4;

/** `passed` is the box that forward paths were seen in. */
function traceBack(
  source: Lattice,
  target: Lattice,
  flow: Flow,
  to: number,
  seconds: number,
  widths: Vector,
  passed?: Tracer,
): Feet {
  // Backwards, a stable flow blows up. A path that strays far from all the forward ones did not start in the density.
  const [size, cycles, ends] = [widths.length, cyclesOf(source), boundsOf(target)];
  const hull = boundsOf(source).map(([low, high], k) => [
    Math.min(low, passed?.low[k] ?? low, ends[k][0]),
    Math.max(high, passed?.high[k] ?? high, ends[k][1]),
  ]);
  const [low, high] = [0, 1].map((side) =>
    Float64Array.from(
      hull,
      (limits, k) => limits[side] + (2 * side - 1) * (cycles[k] > 0 ? Infinity : (limits[1] - limits[0]) / 2),
    ),
  );
  const fence = { low, high };
  const back = new Tracer(flow, widths, true);
  const { state } = back;
  const dual = invert(source.basis);
  // Without a forward pass, nothing has checked the drift yet.
  if (!passed)
    forEachBatch(target, undefined, (points, count) =>
      velocities(flow, to)(points, count, new Float64Array(count * size)),
    );
  return smoothOnLattice(target.shape, zeros(size + 1).fill(ROUGHNESS), (index, foot) => {
    for (let k = 0; k < size; k++) {
      state[k] = target.origin[k];
      for (let j = 0; j < size; j++) state[k] += target.basis[k][j] * index[j];
    }
    if (!back.trace(to, -seconds, fence)) return void foot.fill(NaN);
    if (Number.isNaN(back.expansion))
      throw new RangeError(`Near ${showState(flow.states, state)}, the divergence is NaN.`);
    for (let k = 0; k < size; k++) {
      foot[k] = 0;
      for (let j = 0; j < size; j++) foot[k] += dual[k][j] * (state[j] - source.origin[j]);
    }
    foot[size] = back.expansion;
  });
}

/** The feet of a fixed lattice. They do not depend on the density, so those of a steady flow serve every step of that length. */
export const feetInPlace = (lattice: Lattice, flow: Flow, to: number, seconds: number): Feet =>
  traceBack(
    lattice,
    lattice,
    flow,
    to,
    seconds,
    lattice.basis.map((row) => Math.hypot(...row)),
  );

/** From so many axes on, half of a lattice is empty corners, and a point of the spline takes hundreds of terms. */
const MANY_AXES = 3;

/** The points whose feet are worth reading the spline at, and those feet. */
function landed({ lattice: { shape, cyclic }, masses }: Grid, feet: Feet): { cells: Int32Array; points: Float64Array } {
  const size = shape.length;
  const cells = new Int32Array(feet.length / (size + 1));
  const points = new Float64Array(cells.length * size);
  let count = 0;
  for (let cell = 0, at = 0; cell < cells.length; cell++, at += size + 1) {
    if (Number.isNaN(feet[at])) continue;
    let nearest = 0;
    for (let k = 0; k < size; k++) {
      const index = Math.floor((points[count * size + k] = feet[at + k]) + 0.5);
      nearest =
        nearest * shape[k] + (cyclic?.[k] ? modulo(index, shape[k]) : Math.min(Math.max(index, 0), shape[k] - 1));
    }
    if (size < MANY_AXES || masses[nearest] > 0) cells[count++] = cell;
  }
  return { cells: cells.subarray(0, count), points: points.subarray(0, count * size) };
}

/** The density at the feet, on the lattice that they belong to. */
export function pullBack(source: Grid, target: Lattice, feet: Feet): Outcome {
  const { lattice, masses } = source;
  const size = lattice.shape.length;
  const { cells, points } = landed(source, feet);
  const values = interpolate(masses, wholeWindow(lattice), points);
  const moved = new Float64Array(cellCount(target));
  for (let i = 0; i < cells.length; i++)
    moved[cells[i]] = values[i] * Math.exp(Math.min(feet[cells[i] * (size + 1) + size], 700));
  return conserve(
    target,
    moved,
    totalOf(masses),
    Math.exp(logDeterminant(target.basis) - logDeterminant(lattice.basis)),
  );
}

/**
 * Solves ∂p/∂t = -div(fp) along the characteristics, where ṗ = -p div f. The mesh that the flow deforms cannot be
 * convolved by FFT, so the points of a new lattice are traced back to the old one.
 */
export function advectAlongCharacteristics(
  grid: Grid,
  flow: Flow,
  from: number,
  to: number,
  settings: GridSettings,
): Outcome {
  const widths = featureWidths(grid);
  const ahead = new Tracer(flow, widths, false);
  const { footprint } = pushforward(grid, flowMap(ahead, from, to), undefined, true);
  return computeAndReplan(grid.lattice, footprint, settings, (target) =>
    pullBack(grid, target, traceBack(grid.lattice, target, flow, to, to - from, widths, ahead)),
  );
}
