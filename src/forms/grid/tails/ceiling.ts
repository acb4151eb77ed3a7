/**
 * Tables that start from a grid lack whatever was cut off it, such as a faint mode. That was nowhere above e^(-CLEAN) of the peak, so a flat
 * density at this level is a ceiling on it. Taken through the same steps, the ceiling sinks wherever the data rules a state out. Where it
 * rises into view, the estimate may be wrong.
 */
import type { StateMoments } from '../../../density/answers.js';
import { logAdd } from '../../../math/log-function.js';
import { invert, quadratic, scale } from '../../../math/matrix.js';
import { hasNoValue, unless } from '../../../support/failures.js';
import { gaussianFootprint } from '../lattice/footprint.js';
import { gaussianTable } from './from-prior.js';
import { type LogTable, pointsAt, scaleTable, tablesAt } from './table.js';

/** The logarithm of a density far beyond its grid, as a sum of tables. */
export interface DeepDensity {
  readonly tables: readonly LogTable[];
  /** If they were started from a grid: the most that the grid can have left out, carried along. Empty if that could not be followed. */
  readonly ceiling?: readonly LogTable[];
  /** If they have just caught up with a grid: by how much they differ from it, where that is sure to be right. */
  readonly difference?: number;
}

/** Below e^(-CLEAN) of the peak, a grid holds the ringing of its splines. */
export const CLEAN = 14;

/** The ceiling is a Gaussian so many times wider than the density. */
const WIDTH = 100;

export function ceilingOver(tables: readonly LogTable[], { mean, covariance }: StateMoments): LogTable[] {
  const wide = gaussianTable(gaussianFootprint(mean, scale(covariance, WIDTH ** 2)));
  return wide ? [scaleTable(wide, tables[0].top - CLEAN - wide.top)] : [];
}

/** A ceiling after a step of the tables. It is far wider than they are, so it may fail where they do not. */
export const carryCeiling = (
  ceiling: readonly LogTable[],
  step: (tables: readonly LogTable[]) => readonly LogTable[] | undefined,
): readonly LogTable[] => (ceiling.length > 0 && unless(hasNoValue, () => step(ceiling))) || [];

/** How far a ceiling has risen. */
export interface Rise {
  /** In nats, since it was made. */
  readonly height: number;
  /** What that much mass there would do to the mean or the spread, in standard deviations. */
  readonly doubt: number;
}

/** Where a ceiling has the shape of the density it changes nothing, so only those places count where it has over e times more. */
export function riseOf(ceiling: LogTable, table: LogTable, { mean, covariance }: StateMoments): Rise {
  const states = pointsAt(ceiling, ceiling.nodes);
  const own = tablesAt([table], states);
  // The highest node of a table may be well below its peak, so the two are also compared at the mean. `inStep` is the lesser ratio.
  const middle = Float64Array.from(mean);
  const [ownAtMean] = tablesAt([table], middle);
  const [ceilingAtMean] = tablesAt([ceiling], middle);
  const peak = Math.max(table.top, ownAtMean);
  const inStep = Math.max(Math.min(ceilingAtMean - ownAtMean, ceiling.top - table.top), -700) || 0;
  const precision = invert(covariance);
  let height = 0;
  let doubt = 0;
  ceiling.logs.forEach((log, node) => {
    const level = log - peak - logAdd(0, inStep);
    if (!(level > -CLEAN && log - own[node] > inStep + 1)) return;
    const apart = mean.map((centre, k) => states[node * mean.length + k] - centre);
    const squared = quadratic(precision, apart);
    height = Math.max(height, level + CLEAN);
    doubt = Math.max(doubt, Math.min(Math.exp(level) * (1 + squared / 2), Math.sqrt(squared)));
  });
  return { height, doubt };
}
