import { conserve, type Grid, type Outcome } from '../grid/grid.js';
import { boundsOf, cyclesOf } from '../grid/images.js';
import { cellCount, forEachBatch, type Lattice } from '../grid/lattice.js';
import { totalOf } from '../grid/masses.js';
import type { GridSettings } from '../grid/settings.js';
import { survey } from '../grid/survey.js';
import { showState } from '../math/arguments.js';
import { invert, logDeterminant, sandwich, transpose } from '../math/matrix.js';
import { interpolate } from '../transforms/scattered.js';
import { type Flow, velocities } from './flow.js';
import type { PointMap } from './move.js';
import { push } from './push.js';
import { settle } from './settle.js';
import { Tracer } from './tracer.js';

/** For each state, the width of the narrowest feature along it. */
export function featureWidths({ lattice, masses }: Grid): number[] {
  const sharpness = sandwich(transpose(invert(lattice.basis)), invert(survey(masses, lattice).grain));
  return sharpness.map((row, k) => row[k] ** -0.5);
}

/** The map that carries points along the flow. */
export const flowMap =
  (tracer: Tracer, from: number, to: number): PointMap =>
  (points, count, images) => {
    const { state } = tracer;
    for (let at = 0; at < count * state.length; at += state.length) {
      for (let k = 0; k < state.length; k++) state[k] = points[at + k];
      tracer.trace(from, to - from);
      for (let k = 0; k < state.length; k++) images[at + k] = state[k];
    }
  };

/**
 * Solves ∂p/∂t = -div(fp) along the characteristics, where ṗ = -p div f. The mesh that the flow deforms cannot be
 * convolved by FFT, so the points of a new lattice are traced back to the old one.
 */
export function advectAlongCharacteristics(grid: Grid, flow: Flow, from: number, to: number, settings: GridSettings): Outcome {
  const { lattice } = grid;
  const size = lattice.shape.length;
  const widths = featureWidths(grid);
  const ahead = new Tracer(flow, widths, false);
  const footprint = settings.fixed ? undefined : push(grid, flowMap(ahead, from, to)).footprint;

  const compute = (target: Lattice): Outcome => {
    // Backwards, a stable flow blows up. A path that strays far from all the forward ones did not start in the density.
    const cycles = cyclesOf(lattice);
    const ends = boundsOf(target);
    const hull = boundsOf(lattice).map(([low, high], k) => [Math.min(low, ahead.low[k], ends[k][0]), Math.max(high, ahead.high[k], ends[k][1])]);
    const [low, high] = [0, 1].map((side) => Float64Array.from(hull, (limits, k) => limits[side] + (2 * side - 1) * (cycles[k] > 0 ? Infinity : (limits[1] - limits[0]) / 2)));
    const fence = { low, high };
    const back = new Tracer(flow, widths, true);
    const feet = new Float64Array(cellCount(target) * size).fill(NaN);
    const gains = new Float64Array(cellCount(target));
    forEachBatch(target, undefined, (points, count, cells) => {
      if (settings.fixed) velocities(flow, to)(points, count, new Float64Array(count * size));
      for (let i = 0; i < count; i++) {
        for (let k = 0; k < size; k++) back.state[k] = points[i * size + k];
        if (!back.trace(to, from - to, fence)) continue;
        if (Number.isNaN(back.expansion)) throw new RangeError(`Near ${showState(flow.states, back.state)}, the divergence is NaN.`);
        for (let k = 0; k < size; k++) feet[cells[i] * size + k] = back.state[k];
        gains[cells[i]] = back.expansion === 0 ? 1 : Math.exp(back.expansion);
      }
    });
    const masses = interpolate(grid.masses, lattice, feet);
    for (let cell = 0; cell < masses.length; cell++) if (masses[cell] !== 0) masses[cell] *= gains[cell];
    return conserve(target, masses, totalOf(grid.masses), Math.exp(logDeterminant(target.basis) - logDeterminant(lattice.basis)));
  };
  return footprint ? settle(grid, footprint, settings, compute) : compute(settings.fixed ?? lattice);
}
