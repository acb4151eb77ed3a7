/** Tables for a grid that has none. */
import { indexOf } from '../../math/indexing.js';
import { invert, logDeterminant, minus, multiply, quadratic, range, trace } from '../../math/matrix.js';
import { argmax } from '../../transforms/masses.js';
import { interpolate } from '../../transforms/scattered.js';
import { mapFootprint } from '../lattice/footprint.js';
import type { Grid } from '../lattice/grid.js';
import { survey, type Survey } from '../lattice/survey.js';
import { ceilingOver } from './ceiling.js';
import { nodesFor } from './nodes.js';
import { frameAround, type LogTable, ONE_COLUMN, pointsAt, type Spread, type Tabulator } from './table.js';
import { largest, tabulateLogs } from './tabulate.js';
import type { DeepDensity } from './tails.js';

/** Between these numbers of standard deviations, a grid gives way to the Gaussian of its moments. */
const [INNER, OUTER] = [3, 4.5];

/** A table for a grid that has none, with Gaussian tails. Undefined unless the grid is much like a Gaussian. */
export function continueGrid({ lattice, masses }: Grid): LogTable[] | undefined {
  const found = survey(masses, lattice);
  const size = found.mean.length;
  if (found.resolution < 1 || trace(multiply(found.covariance, invert(found.grain))) > 1.25 * size) return undefined;
  const frame = frameAround(mapFootprint(found, lattice));
  const [peak, logVolume] = [
    -logDeterminant(frame.basis) - (size * Math.log(2 * Math.PI)) / 2,
    logDeterminant(lattice.basis) + Math.log(found.moments.total),
  ];
  const compute: Tabulator = (nodes) =>
    interpolate(masses, lattice, pointsAt(frame, nodes)).map((mass, at) => {
      const radius = Math.hypot(nodes[0][Math.floor(at / nodes[1].length)], nodes[1][at % nodes[1].length]);
      const [normal, along] = [
        peak - (radius * radius) / 2,
        Math.min(1, Math.max(0, (OUTER - radius) / (OUTER - INNER))),
      ];
      const share = along ** 4 * (35 + along * (-84 + along * (70 - 20 * along)));
      return share === 0 ? normal : normal + share * Math.max(Math.log(Math.max(mass, 0)) - logVolume - normal, -10);
    });
  const table = tabulateLogs(frame, compute, nodesFor(frame));
  return table && [table];
}

/** Whether a grid has nothing that stands far above the Gaussian of its moments, such as a faint mode or a long tail. */
function isOneBlob({ lattice: { shape }, masses }: Grid, { mean, covariance }: Survey): boolean {
  const precision = invert(covariance);
  const peak = masses[argmax(masses)];
  return masses.every((mass, cell) => {
    if (mass === 0) return true;
    const fall = Math.log(peak / mass);
    return quadratic(precision, minus(indexOf(shape, cell), mean)) / 2 < 2 * fall + 2;
  });
}

/** The logarithms of a grid's own masses, with nothing beyond them. */
function tableOfCells({ lattice, masses }: Grid): LogTable[] | undefined {
  const found = survey(masses, lattice);
  const { origin, basis, shape } = lattice;
  const logVolume = logDeterminant(basis);
  const [rows, columns = ONE_COLUMN] = shape.map((size) => Float64Array.from(range(size)));
  const logs = masses.map((mass) => Math.log(mass / found.moments.total) - logVolume);
  const frame = { origin, basis, centre: found.mean, covariance: found.covariance, grain: found.grain };
  return [{ ...frame, nodes: [rows, columns], logs, top: largest(logs), depth: Infinity }];
}

/** Where a replay starts: the grid, with Gaussian tails if they suit it, and a ceiling on what else there may have been. */
export function deepOfGrid(grid: Grid): DeepDensity | undefined {
  const tables = (isOneBlob(grid, survey(grid.masses, grid.lattice)) && continueGrid(grid)) || tableOfCells(grid);
  return tables && { tables, ceiling: ceilingOver(tables, spreadOfGrid(grid)) };
}

/** It holds on to nothing of the grid. */
export function spreadOfGrid({ lattice, masses }: Grid): Spread {
  const { mean, covariance, grain } = mapFootprint(survey(masses, lattice), lattice);
  return { mean, covariance, grain };
}
