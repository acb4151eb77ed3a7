import ndarray from 'ndarray';
import ops from 'ndarray-ops';
import { LineInterpolation } from '../../math/along-lines.js';
import { cellCount } from '../../math/indexing.js';
import { forEachBatch } from '../../math/lattice-points.js';
import type { Lattice } from '../../math/lattice.js';
import { BATCH } from '../../math/log-function.js';
import { invert, logDeterminant, sandwich, transpose, type Vector } from '../../math/matrix.js';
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

/** Where the points of a lattice came from, and by how much the flow has thickened the density on the way. */
export interface Feet {
  readonly points: Float64Array;
  readonly gains: Float64Array;
}

/** As a share of the narrowest feature: the error that a cubic through the traced points may have. It is what the tracer allows its own lower order, and the quintic that is used errs far less. */
const ROUGHNESS = 1e-3;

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
  const [fence, back] = [{ low, high }, new Tracer(flow, widths, true)];
  const [feet, gains, { state }] = [
    new Float64Array(cellCount(target) * size).fill(NaN),
    new Float64Array(cellCount(target)),
    back,
  ];
  // For each point: its foot, and then the expansion.
  const found = new Float64Array(BATCH * (size + 1));
  const lines = new LineInterpolation(
    target.shape[size - 1],
    [...widths, 1].map((width) => ROUGHNESS * width),
  );
  forEachBatch(target, undefined, (points, count, cells) => {
    // Without a forward pass, nothing has checked the drift yet.
    if (!passed) velocities(flow, to)(points, count, new Float64Array(count * size));
    lines.fill(cells, count, found, (i) => {
      for (let k = 0; k < size; k++) state[k] = points[i * size + k];
      const hasArrived = back.trace(to, -seconds, fence);
      if (hasArrived && Number.isNaN(back.expansion))
        throw new RangeError(`Near ${showState(flow.states, state)}, the divergence is NaN.`);
      for (let k = 0; k < size; k++) found[i * (size + 1) + k] = hasArrived ? state[k] : NaN;
      found[i * (size + 1) + size] = hasArrived ? back.expansion : -Infinity;
    });
    for (let i = 0; i < count; i++) {
      for (let k = 0; k < size; k++) feet[cells[i] * size + k] = found[i * (size + 1) + k];
      gains[cells[i]] = Math.exp(Math.min(found[i * (size + 1) + size], 700));
    }
  });
  return { points: feet, gains };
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

/** The density at the feet, on the lattice that they belong to. */
export function pullBack({ lattice, masses }: Grid, target: Lattice, { points, gains }: Feet): Outcome {
  const moved = interpolate(masses, lattice, points);
  ops.muleq(ndarray(moved), ndarray(gains));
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
  const { footprint } = pushforward(
    grid,
    flowMap(ahead, from, to),
    undefined,
    widths.map((width) => 10 * ROUGHNESS * width),
  );
  return computeAndReplan(grid.lattice, footprint, settings, (target) =>
    pullBack(grid, target, traceBack(grid.lattice, target, flow, to, to - from, widths, ahead)),
  );
}
