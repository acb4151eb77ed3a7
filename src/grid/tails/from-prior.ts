import { logAt, logScaled } from '../../math/log-function.js';
import { identity, invert, logDeterminant, multiply, trace, zeros } from '../../math/matrix.js';
import type { Distribution } from '../../models/distributions/distribution.js';
import { normalLogDensity } from '../../models/distributions/gaussian.js';
import { interpolate } from '../../transforms/scattered.js';
import { type Footprint, mapFootprint, type Outline } from '../lattice/footprint.js';
import type { Grid } from '../lattice/grid.js';
import { survey } from '../lattice/survey.js';
import { hardAxesOf } from '../prior/outline.js';
import { GAUSSIAN_NODES, nodesFor } from './nodes.js';
import { frameAround, functionIn, type LogTable, ONE_COLUMN, pointsAt, scaleTable, type Tabulator } from './table.js';
import { tabulateLogs } from './tabulate.js';

function outlineTable({ footprint, logDensities }: Outline, isRounded: boolean): LogTable | undefined {
  const frame = frameAround(footprint);
  if (!isRounded) return tabulateLogs(frame, functionIn(frame, logDensities), nodesFor(frame));
  // The foot of a rounded edge is rounding, and a uniform prior is to have nothing beyond.
  const floor = logAt(logDensities, footprint.mean) - 20;
  const compute = functionIn(frame, logDensities);
  return tabulateLogs(frame, (nodes) => compute(nodes).map((log) => (log > floor ? log : -Infinity)), nodesFor(frame));
}

/** A Gaussian's table is written in its own coordinates, so it may be as thin as a point. */
function gaussianTable(footprint: Footprint): LogTable | undefined {
  const size = footprint.mean.length;
  const frame = { ...frameAround(footprint), covariance: identity(size), grain: identity(size) };
  const { logDensities } = normalLogDensity(zeros(size), identity(size));
  const standard = functionIn(
    { origin: zeros(size), basis: identity(size) },
    logScaled(logDensities, -logDeterminant(frame.basis)),
  );
  return tabulateLogs(frame, standard, [GAUSSIAN_NODES, size === 1 ? ONE_COLUMN : GAUSSIAN_NODES]);
}

/** A table for each component of a prior, as `outline` has it on the grid. */
export function tablesOfPrior(prior: Distribution, outline: (part: Distribution) => Outline): LogTable[] | undefined {
  const tables = (prior.components ?? [{ weight: 1, distribution: prior }]).map(({ weight, distribution: part }) => {
    const table = part.gaussian
      ? gaussianTable(outline(part).footprint)
      : outlineTable(outline(part), hardAxesOf(part) > 0);
    return table && scaleTable(table, Math.log(weight));
  });
  return tables.every((table) => table !== undefined) ? tables : undefined;
}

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
