import { forEachBatch } from '../math/lattice-points.js';
import { BATCH } from '../math/log-function.js';
import { lengthOf } from '../math/periodic.js';
import { reflect } from '../models/state/walls.js';
import type { Interval } from '../support/arguments.js';
import { argmax, totalOf } from '../transforms/masses.js';
import { axisOver, cellAtPlace, extentOf, placeOfCell, quadratureOf, wallCells } from './axis.js';
import { type Box, type BoxLimits, forEachLine, latticeOf, settled, widthsOf } from './box.js';
import { NARROW, type Shares, sharesOf } from './kernel.js';
import { onAxis } from './rebox.js';

/** What some dynamics do to one state while the others stand still. */
export interface Sweep {
  readonly axis: number;
  readonly isContinuous: boolean;
  /** Writes, for each of some points, where the state would end without walls, and the deviation of its noise. */
  ends(points: Float64Array, count: number, means: Float64Array, deviations: Float64Array): void;
}

/** A sweep that has been made. */
export interface Swept {
  readonly after: Box;
  /** The masses before it, given those after it on the same axes. */
  back(later: Box): Box;
}

function endsOf(box: Box, sweep: Sweep): { means: Float64Array; deviations: Float64Array } {
  const [means, deviations] = [0, 1].map(() => new Float64Array(box.masses.length));
  const [ownMeans, ownDeviations] = [0, 1].map(() => new Float64Array(BATCH));
  forEachBatch(latticeOf(box), box.masses, (points, count, cells) => {
    sweep.ends(points, count, ownMeans, ownDeviations);
    for (let i = 0; i < count; i++) [means[cells[i]], deviations[cells[i]]] = [ownMeans[i], ownDeviations[i]];
  });
  return { means, deviations };
}

/** In deviations: how far each cell's noise must be followed to reach the depth. */
function reachesOf({ masses }: Box, depth: number): (cell: number) => number {
  const top = masses[argmax(masses)];
  return (cell) => Math.sqrt(2 * Math.max(depth + Math.log(masses[cell] / top), 0)) + 1;
}

/** What the planning of a sweep needs: where the mass goes, and on average its noise, its stretching and its drift against a wall. */
function lookAhead(
  box: Box,
  sweep: Sweep,
  ends: ReturnType<typeof endsOf>,
  depth: number,
): { range: Interval; noise: number; stretch: number; layer: number } {
  const [{ masses }, axis, { means, deviations }, reachOf] = [box, box.axes[sweep.axis], ends, reachesOf(box, depth)];
  const [low, high] = axis.walls;
  let [from, to, noise, stretch, paired, pressure, pressed] = [Infinity, -Infinity, 0, 0, 0, 0, 0];
  forEachLine(box, sweep.axis, 0, (start, _, stride) => {
    for (let j = 0, cell = start; j < axis.count; j++, cell += stride) {
      if (masses[cell] === 0) continue;
      const [mass, mean, deviation] = [masses[cell], means[cell], deviations[cell]];
      const [end, reach] = [
        sweep.isContinuous ? Math.max(low, Math.min(high, mean)) : reflect(mean, axis.walls),
        reachOf(cell) * deviation,
      ];
      [from, to] = [Math.min(from, end - reach), Math.max(to, end + reach)];
      noise += mass * deviation;
      if (j > 0 && masses[cell - stride] > 0) {
        stretch += (mass * (mean - means[cell - stride]) ** 2) / axis.step ** 2;
        paired += mass;
      }
      const drift = mean - placeOfCell(axis, j);
      if (sweep.isContinuous && (drift < 0 ? mean - low : high - mean) < 3 * deviation) {
        pressure += mass * Math.abs(drift);
        pressed += mass;
      }
    }
  });
  const total = totalOf(masses);
  return {
    range: [from - 2 * axis.step, to + 2 * axis.step],
    noise: noise / total,
    stretch: paired > 0 ? Math.sqrt(stretch / paired) : 1,
    layer: pressed > 1e-4 * total ? (noise / total) ** 2 / (2 * (pressure / pressed)) : Infinity,
  };
}

/** In cells: with noise this wide the sum over cells is of full order at a wall. */
const RESOLVED = 1.5;

/** Carries a box through a sweep, onto an axis that suits the result. `finest` is the width of what will be held against that. */
export function applySweep(given: Box, sweep: Sweep, { depth, resolution, most }: BoxLimits, finest = Infinity): Swept {
  const [k, widths, isLine] = [sweep.axis, widthsOf(given), given.axes.length === 1];
  // A shear narrows the features along the other axes too.
  let box = given.axes.reduce(
    (own, axis, i) =>
      i !== k && widths[i] < 0.5 * resolution * axis.step
        ? onAxis(own, i, axisOver(axis.walls, extentOf(axis), axis.step / 2, most))
        : own,
    given,
  );
  let ends = endsOf(box, sweep);
  const [{ range, noise, stretch, layer }, { walls }] = [lookAhead(box, sweep, ends, depth), box.axes[k]];
  const needed = Math.min(Math.hypot(widths[k] * stretch, noise), Math.max(finest, noise)) / resolution;
  const span = Math.min(range[1], walls[1]) - Math.max(range[0], walls[0]);
  // Noise and a layer at a wall are resolved as well, where that is affordable.
  const affordable = Math.max((2 * span) / most, isLine ? 0 : needed / 2);
  const wanted = Math.min(
    needed,
    ...[noise / RESOLVED, layer / 4].filter((step) => step >= affordable),
    layer < needed ? Math.max(affordable, layer / 4) : Infinity,
  );
  const target = axisOver(walls, range, wanted, most);
  const spacing = Math.max(noise >= NARROW * target.step ? noise / RESOLVED : 0, 1.2 * target.step) / stretch;
  if (box.axes[k].step > spacing) {
    box = onAxis(box, k, axisOver(walls, extentOf(box.axes[k]), spacing, 4 * most));
    ends = endsOf(box, sweep);
  }

  const [{ masses, doubts }, source, { means, deviations }] = [box, box.axes[k], ends];
  const [cells, quadrature, reachOf, fullReach] = [
    wallCells(target),
    quadratureOf(target),
    reachesOf(box, depth),
    Math.sqrt(2 * depth),
  ];
  const visit = (use: (cell: number, found: Shares, other: number, stride: number) => void): void => {
    // Most lines have the same steps as the one before.
    const kept: { mean: number; deviation: number; isSmooth: boolean; found: Shares }[] = [];
    forEachLine(box, k, target.count, (start, other, stride) => {
      for (let j = 0, cell = start; j < source.count; j++, cell += stride) {
        if (masses[cell] === 0) continue;
        // Past twice the distance between the walls, more noise changes nothing.
        const [mean, deviation] = [means[cell], Math.min(deviations[cell], 2 * lengthOf(walls)) / target.step];
        const [before, after] = [masses[cell - stride] / masses[cell], masses[cell + stride] / masses[cell]];
        const isSmooth =
          deviation < NARROW &&
          j > 0 &&
          j < source.count - 1 &&
          Math.max(before, after) < 6 &&
          Math.abs(before * after - 0.9) < 0.35;
        if (kept[j]?.mean !== mean || kept[j].deviation !== deviation || kept[j].isSmooth !== isSmooth) {
          const step = {
            start: cellAtPlace(target, placeOfCell(source, j)),
            mean: cellAtPlace(target, mean),
            deviation,
            isSmooth,
          };
          const reach = Math.min(isLine ? reachOf(cell) : fullReach, 6 + lengthOf(walls) / (deviation * target.step));
          kept[j] = {
            mean,
            deviation,
            isSmooth,
            found: sharesOf({ ...step, reach, isContinuous: sweep.isContinuous }, cells, quadrature),
          };
        }
        use(cell, kept[j].found, other, stride);
      }
    });
  };

  const [moved, doubted] = [0, 1].map(() => new Float64Array((masses.length / source.count) * target.count));
  visit((cell, { first, shares }, other, stride) => {
    const [mass, doubt] = [masses[cell], masses[cell] * doubts[cell]];
    for (let j = Math.max(0, -first), end = Math.min(shares.length, target.count - first); j < end; j++) {
      moved[other + (first + j) * stride] += mass * shares[j];
      doubted[other + (first + j) * stride] += doubt * shares[j];
    }
  });
  for (let cell = 0; cell < moved.length; cell++)
    doubted[cell] = moved[cell] > 0 ? Math.min(1, Math.max(0, doubted[cell] / moved[cell])) : 1;
  const after = settled({ axes: box.axes.with(k, target), masses: moved, doubts: doubted }, depth);

  const back = (later: Box): Box => {
    const ratios = later.masses.map((mass, cell) => (moved[cell] > 0 ? mass / moved[cell] : 0));
    const earlier = new Float64Array(masses.length);
    visit((cell, { first, shares }, other, stride) => {
      let total = 0;
      for (let j = Math.max(0, -first), end = Math.min(shares.length, target.count - first); j < end; j++)
        total += shares[j] * ratios[other + (first + j) * stride];
      earlier[cell] = Math.max(0, masses[cell] * total);
    });
    return { axes: box.axes, masses: earlier, doubts: doubts.slice() };
  };
  return { after, back };
}
