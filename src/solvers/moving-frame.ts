import { convolveFootprints, gaussianFootprint, mapFootprint, mixFootprints } from '../grid/footprint.js';
import { type Grid, type Outcome, reframe, untouched } from '../grid/grid.js';
import { cellCount, forEachBatch, type Lattice, pointAt } from '../grid/lattice.js';
import { argmax } from '../grid/masses.js';
import { planOn } from '../grid/plan.js';
import type { GridSettings } from '../grid/settings.js';
import { survey } from '../grid/survey.js';
import { BATCH } from '../math/log-function.js';
import { apply, dot, invert, type Matrix, minus, plus, sandwich, scale, type Vector, zeros } from '../math/matrix.js';
import { featureWidths, flowMap } from './characteristics.js';
import { type Flow, velocities } from './flow.js';
import { push } from './push.js';
import { Tracer } from './tracer.js';

/** A lattice that glides with the mean of the density, so that finite differences see only what changes its shape. */
export interface MovingFrame {
  readonly start: Outcome;
  latticeAt(t: number): Lattice;
  /** For each axis, the drift across the lower face of every cell, and across the upper face, in cells a second. */
  faceSpeeds(t: number): FaceSpeeds[];
}

export interface FaceSpeeds {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

/** Finite differences need cells half as wide as splines do. */
export const FINITE_DIFFERENCE_FINENESS = 0.25;

function speedsAcross(lattice: Lattice, flow: Flow, t: number, glide: Vector, axis: number): FaceSpeeds {
  const { shape, cyclic } = lattice;
  const size = shape.length;
  const normal = invert(lattice.basis)[axis];
  const faces = {
    ...lattice,
    origin: pointAt(
      lattice,
      shape.map((_, k) => (k === axis ? -0.5 : 0)),
    ),
    shape: shape.with(axis, shape[axis] + 1),
  };
  const [drift, batch, all, own] = [
    velocities(flow, t),
    new Float64Array(BATCH * size),
    new Float64Array(cellCount(faces)),
    dot(normal, glide),
  ];
  forEachBatch(faces, undefined, (points, count, cells) => {
    drift(points, count, batch);
    for (let i = 0; i < count; i++) {
      let speed = -own;
      for (let k = 0; k < size; k++) speed += normal[k] * batch[i * size + k];
      all[cells[i]] = speed;
    }
  });
  const inner = shape.slice(axis + 1).reduce((total, length) => total * length, 1);
  const slab = shape[axis] * inner;
  const [lower, upper] = [new Float64Array(cellCount(lattice)), new Float64Array(cellCount(lattice))];
  for (let to = 0, from = 0; to < lower.length; to += slab, from += slab + inner) {
    if (cyclic?.[axis]) all.copyWithin(from + slab, from, from + inner);
    lower.set(all.subarray(from, from + slab), to);
    upper.set(all.subarray(from + inner, from + slab + inner), to);
  }
  return { lower, upper };
}

/** The frame that holds the density at both ends of a span, with room for `noise`. A fixed lattice stands still. */
export function movingFrame(
  grid: Grid,
  flow: Flow,
  from: number,
  to: number,
  settings: GridSettings,
  noise?: Matrix,
): MovingFrame {
  let [start, glide] = [untouched(grid), zeros(flow.states.length)];
  if (!settings.fixed) {
    const present = survey(grid.masses, grid.lattice);
    const dual = invert(grid.lattice.basis);
    const { footprint } = push(grid, flowMap(new Tracer(flow, featureWidths(grid), false), from, to));
    glide = minus(footprint.mean, pointAt(grid.lattice, present.mean)).map((distance) => distance / (to - from));
    const both = mixFootprints(
      [present, mapFootprint(footprint, { origin: minus(present.mean, apply(dual, footprint.mean)), basis: dual })],
      [1, 1],
    );
    const wide = noise ? convolveFootprints(both, gaussianFootprint(zeros(dual.length), sandwich(dual, noise))) : both;
    start = reframe(
      grid,
      planOn(grid.lattice, { ...wide, grain: scale(both.grain, FINITE_DIFFERENCE_FINENESS) }, settings).window,
    );
  }
  const latticeAt = (t: number): Lattice =>
    settings.fixed ?? { ...start.lattice, origin: plus(start.lattice.origin, glide, t - from) };
  return {
    start,
    latticeAt,
    faceSpeeds: (t) => glide.map((_, axis) => speedsAcross(latticeAt(t), flow, t, glide, axis)),
  };
}

/** For each cell, how many cells a second the drift crosses there, summed over the axes. */
export function courantRates(speeds: readonly FaceSpeeds[]): Float64Array {
  const rates = new Float64Array(speeds[0].lower.length);
  for (const { lower, upper } of speeds) {
    for (let cell = 0; cell < rates.length; cell++)
      rates[cell] += Math.max(Math.abs(lower[cell]), Math.abs(upper[cell]), upper[cell] - lower[cell]);
  }
  return rates;
}

/** The highest rate among the cells that matter. The empty corners of a lattice often have the fastest drift. */
export function leadingRate(rates: Float64Array, masses: Float64Array): number {
  const faint = 1e-6 * masses[argmax(masses)];
  let most = 0;
  for (let cell = 0; cell < rates.length; cell++) if (masses[cell] > faint && rates[cell] > most) most = rates[cell];
  return most;
}

/** More cell updates than this in one span would look like a hang. */
const MOST_WORK = 1e9;

export function checkWork(steps: number, cells: number): void {
  if (steps * Math.max(cells, 1e4) <= MOST_WORK) return;
  throw new RangeError(
    `The drift is too stiff for finite differences: it needs ${Math.ceil(steps)} steps on ${cells} cells. Check its units, or use scheme wave.`,
  );
}
