import type { Footprint } from '../grid/footprint.js';
import { after, conserve, type Grid, type KernelReport, type Outcome, reframe, untouched } from '../grid/grid.js';
import { cellCount, indexOf, type Lattice, pointAt } from '../grid/lattice.js';
import { planOn, resolutionOf } from '../grid/plan.js';
import type { GridSettings } from '../grid/settings.js';
import { survey } from '../grid/survey.js';
import { invert, type Matrix, sandwich, scale, sum, transpose } from '../math/matrix.js';
import { soundOut } from './general-move.js';
import type { KernelCache } from './kernel-cache.js';
import { columnsFor } from './kernel-column.js';
import { kernelOf, type Move } from './move.js';
import { average, push } from './push.js';
import { productGrain, QUADRATURE_SLACK } from './sampled-convolution.js';
import { settle } from './settle.js';

export interface KernelMethod {
  /** Entries this far below the peak's logarithm are dropped. Infinity keeps all. */
  readonly threshold: number;
  readonly cache?: KernelCache;
  /** Up to how many cells the lattice may be more generous than the tolerance asks. */
  readonly cheapCells: number;
}

/** More pairs of cells than this take minutes for a step, and so hours for a run. */
const MOST_PAIRS = 5e9;

export function checkPairs(sources: number, targets: number): void {
  if (sources * targets <= MOST_PAIRS) return;
  throw new RangeError(
    `Summing over ${sources} × ${targets} pairs of cells would take minutes for each step and hours for a run. Use fewer points, or scheme pmp.`,
  );
}

/** P'(j) = Σᵢ p(ξ'ⱼ | ξᵢ) P(i) δ', over the cells that have mass. */
export function sumKernel(
  { lattice, masses }: Grid,
  move: Move,
  target: Lattice,
  { threshold, cache }: KernelMethod,
): { masses: Float64Array; report: KernelReport } {
  const result = new Float64Array(cellCount(target));
  const sources = masses.reduce((count, mass) => count + Number(mass !== 0), 0);
  if (threshold === Infinity || move.kind === 'general') checkPairs(sources, result.length);
  const columnFrom = columnsFor(move, target, threshold);
  const stored = cache?.open(JSON.stringify([lattice, target, move.key]));
  let [entries, hits] = [0, 0];
  for (let cell = 0, visited = 0; cell < masses.length; cell++) {
    const mass = masses[cell];
    if (mass === 0) continue;
    const kept = stored?.columns.get(cell);
    const column = kept ?? columnFrom(pointAt(lattice, indexOf(lattice.shape, cell)));
    if (kept) hits++;
    else if (stored) cache?.keep(stored, cell, column);
    const { rows, shares } = column;
    for (let i = 0; i < rows.length; i++) result[rows[i]] += mass * shares[i];
    entries += rows.length;
    if (++visited % 1024 === 0) checkPairs(sources, Math.round(entries / visited));
  }
  const droppedMass = Math.max(0, 1 - sum(result) / sum(masses));
  return {
    masses: result,
    report: {
      sparsity: Math.max(0, 1 - entries / sources / result.length),
      droppedMass,
      cached: hits / sources,
      cacheBytes: cache?.bytes ?? 0,
    },
  };
}

/** Where a move sends a density, and how sharply its kernel depends on the source's index. */
export interface Forecast {
  readonly footprint: Footprint;
  readonly sharpness: Matrix;
}

function forecast(grid: Grid, move: Move): Forecast {
  if (move.kind === 'general') return soundOut(grid, move);
  const noise = kernelOf(move.noise).footprint;
  const { footprint, jacobians } = push(grid, move.map, noise);
  const each = jacobians.map((jacobian) => sandwich(transpose(jacobian), invert(noise.grain)));
  return { footprint, sharpness: scale(average(each), move.affine ? 1 : 2) };
}

/** The Chapman-Kolmogorov sum, from a lattice that resolves the kernel to one that suits the prediction. */
export function predictByKernel(grid: Grid, move: Move, method: KernelMethod, settings: GridSettings): Outcome {
  const present = survey(grid.masses, grid.lattice);
  const { footprint, sharpness } = forecast(grid, move);
  const summand = { ...present, grain: productGrain(present.grain, sharpness) };
  const planned = settings.fixed
    ? undefined
    : planOn(
        grid.lattice,
        { ...summand, grain: scale(summand.grain, QUADRATURE_SLACK) },
        { ...settings, cheapCells: method.cheapCells },
      );
  const source = planned ? reframe(grid, planned.window) : untouched(grid);
  const resolution = planned ? planned.resolution / Math.sqrt(QUADRATURE_SLACK) : resolutionOf(summand);
  const compute = (target: Lattice): Outcome => {
    const { masses, report } = sumKernel(source, move, target, method);
    return { ...conserve(target, masses, sum(source.masses)), resolution, ...(method.cache && { kernel: report }) };
  };
  const result = settings.fixed
    ? compute(settings.fixed)
    : settle(grid, footprint, { ...settings, cheapCells: method.cheapCells }, compute);
  return after(source, result);
}
