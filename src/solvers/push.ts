import { convolveFootprints, type Footprint } from '../grid/footprint.js';
import type { Grid } from '../grid/grid.js';
import { forEachBatch, indexOf, pointAt } from '../grid/lattice.js';
import { BINS_PER_CELL, binnedCumulant } from '../grid/projection.js';
import { survey } from '../grid/survey.js';
import { pointMoments } from '../density/weighted-points.js';
import { thicken } from '../math/covariance.js';
import { BATCH } from '../math/log-function.js';
import { add, column, dot, envelope, invert, type Matrix, minus, plus, quadratic, range, sandwich, scale, sum, transpose, type Vector } from '../math/matrix.js';
import { mapOne, type PointMap } from './move.js';

/** Points with masses, one after another. */
export interface Scatter {
  readonly points: Float64Array;
  readonly masses: Float64Array;
}

/** The images of the cells that have mass. */
export function pushCells({ lattice, masses }: Grid, map: PointMap): Scatter {
  const size = lattice.origin.length;
  let held = 0;
  for (let cell = 0; cell < masses.length; cell++) if (masses[cell] !== 0) held++;
  const pushed = { points: new Float64Array(held * size), masses: new Float64Array(held) };
  let done = 0;
  forEachBatch(lattice, masses, (points, count, cells) => {
    map(points, count, pushed.points.subarray(done * size));
    for (let i = 0; i < count; i++) pushed.masses[done++] = masses[cells[i]];
  });
  return pushed;
}

/** A few states spread over the density, its flanks included, at which to sound out a function. */
export function probes({ lattice, masses }: Grid, count: number): number[][] {
  let total = 0;
  for (let cell = 0; cell < masses.length; cell++) total += Math.sqrt(masses[cell]);
  const found: number[][] = [];
  for (let cell = 0, passed = 0; cell < masses.length; cell++) {
    passed += Math.sqrt(masses[cell]);
    while (found.length < count && passed > (total * (found.length + 0.5)) / count) found.push(pointAt(lattice, indexOf(lattice.shape, cell)));
  }
  return found;
}

/** The derivative of a map along each column of `steps`, by central differences over half a step. */
export const derivative = (map: PointMap, point: Vector, steps: Matrix): number[][] =>
  transpose(range(steps.length).map((k) => {
    const [ahead, back] = [0.25, -0.25].map((side) => mapOne(map, plus(point, column(steps, k), side)));
    return minus(ahead, back).map((value) => 2 * value);
  }));

export const average = (matrices: readonly Matrix[]): number[][] => scale(matrices.reduce((a, b) => add(a, b)), 1 / matrices.length);

/** The footprint of weighted points, whose grain must be known from elsewhere. */
export function scatterFootprint({ points, masses }: Scatter, grain: Matrix): Footprint {
  const size = grain.length;
  const cells = Int32Array.from(masses.keys());
  const space = { states: [], periods: grain.map(() => undefined) };
  const { mean, covariance } = pointMoments({ masses, forEach: (visit) => visit(points, masses.length, cells) }, space);
  return {
    mean,
    covariance: envelope(grain, covariance),
    grain,
    cumulant(direction) {
      const centre = dot(direction, mean);
      const places = new Float64Array(masses.length);
      let [low, high] = [0, 0];
      for (let i = 0; i < masses.length; i++) {
        let place = -centre;
        for (let k = 0; k < size; k++) place += direction[k] * points[i * size + k];
        places[i] = place;
        if (place < low) low = place;
        if (place > high) high = place;
      }
      const width = Math.max(Math.sqrt(quadratic(grain, direction)) / (1.5 * BINS_PER_CELL), (high - low) / BATCH);
      if (width === 0) return () => 0;
      const bins = new Float64Array(Math.ceil((high - low) / width) + 2);
      for (let i = 0; i < masses.length; i++) bins[((places[i] - low) / width + 0.5) | 0] += masses[i];
      return binnedCumulant(bins, width, -low / width, sum(masses));
    },
  };
}

/** Where a map sends a density, before any lattice is made for it. */
export interface Pushed {
  readonly cells: Scatter;
  readonly footprint: Footprint;
  /** The images of the source's steps, at a few places. */
  readonly jacobians: readonly Matrix[];
}

const PROBES = 8;

/** `noise` is the footprint of what is added after the map. */
export function push(grid: Grid, map: PointMap, noise?: Footprint): Pushed {
  const { grain } = survey(grid.masses, grid.lattice);
  const cells = pushCells(grid, map);
  const places = probes(grid, PROBES);
  const jacobians = places.map((place) => derivative(map, place, grid.lattice.basis));
  const centre = mapOne(map, places[0]);
  const local = jacobians.map((jacobian) => thicken(noise ? add(sandwich(jacobian, grain), noise.grain) : sandwich(jacobian, grain), centre));
  const resultGrain = invert(average(local.map(invert)));
  const bare = scatterFootprint(cells, thicken(average(jacobians.map((jacobian) => scale(sandwich(jacobian, grain), 0.25))), centre));
  const whole = noise ? convolveFootprints(bare, noise) : bare;
  return { cells, jacobians, footprint: { ...whole, covariance: envelope(resultGrain, whole.covariance), grain: resultGrain } };
}
