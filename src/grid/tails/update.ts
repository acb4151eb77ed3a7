import ndarray from 'ndarray';
import ops from 'ndarray-ops';
import { laplaceUpdate } from '../../density/laplace.js';
import { type LogFunction, logSum } from '../../math/log-function.js';
import { dot, invert, logDeterminant, sum } from '../../math/matrix.js';
import { mapAll } from '../../math/point-map.js';
import { systematic } from '../../math/random.js';
import type { Likelihood } from '../../models/sensors/likelihood.js';
import { argmax } from '../../transforms/masses.js';
import { mapFootprint } from '../lattice/footprint.js';
import type { Grid } from '../lattice/grid.js';
import type { GridSettings } from '../lattice/settings.js';
import { survey } from '../lattice/survey.js';
import type { Posterior } from '../update/update.js';
import { nodesFor } from './nodes.js';
import {
  frameAround,
  functionIn,
  type LogTable,
  type Nodes,
  pointsAt,
  scaleTable,
  type Spread,
  sumIn,
  type TableFrame,
  tablesAt,
  type Tabulator,
  within,
} from './table.js';
import { tabulateLogs } from './tabulate.js';
import { gridOfTable } from './to-grid.js';

/** A grid that differs from the tables by less than this, as a share of its mass weighted by distance, stands. */
const AGREEMENT = 1e-3;
/** Tables that differ by more than this from a grid where that is sure to be right have gone astray. */
const ASTRAY = 0.1;
const PROBES = 200;

const spreadOfGrid = ({ lattice, masses }: Grid): Spread => mapFootprint(survey(masses, lattice), lattice);

/** The tables' own axes if the posterior is nearly uncorrelated along them, since their nodes can then stay as they are. */
function frameFor(tables: readonly LogTable[], posterior: Spread): TableFrame {
  const kept = frameAround(posterior, tables[0]);
  const [[first, shared = 0], [, second] = [0, 1]] = kept.covariance;
  const isNear = kept.centre.every((place, k) => place * place < 1e8 * kept.covariance[k][k]);
  return isNear && shared * shared < 0.3 * first * second ? kept : frameAround(posterior);
}

/** Each term is tabulated by itself first, or a narrow one could hide under a wide one. */
function productOf(tables: readonly LogTable[], terms: readonly LogFunction[], guess: Spread): LogTable | undefined {
  const frame = frameFor(tables, guess);
  const [prediction, nodes, depth] = [
    sumIn(frame, tables),
    nodesFor(frame, tables),
    Math.min(...tables.map((table) => table.depth)),
  ];
  const productWith = (logLikelihood: LogFunction, first: Nodes): LogTable | undefined => {
    const likelihood = functionIn(frame, logLikelihood);
    const compute: Tabulator = (places) => {
      const logs = prediction(places);
      ops.addeq(ndarray(logs), ndarray(likelihood(places)));
      return logs;
    };
    return tabulateLogs(frame, compute, first, depth);
  };
  if (terms.length === 1) return productWith(terms[0], nodes);
  const parts = terms.flatMap((term) => productWith(term, nodes) ?? []);
  const top = Math.max(...parts.map((part) => part.top));
  return productWith(
    logSum(terms),
    nodesFor(
      frame,
      parts.filter((part) => part.top > top - depth),
    ),
  );
}

/**
 * The logarithm of the mean ratio of a function to a grid, and their mean relative difference, over cells above `level`
 * times the peak. Far cells count for more, as they do in the variance.
 */
function compare(
  { lattice, masses }: Grid,
  logsAt: (states: Float64Array) => Float64Array,
  level: number,
  isScaled: boolean,
): { logRatio: number; difference: number } {
  const { mean, covariance } = survey(masses, lattice);
  const [size, least, [[a, b = 0], [, c] = [0, 0]]] = [mean.length, level * masses[argmax(masses)], invert(covariance)];
  const chosen = [
    ...new Set(
      systematic(
        masses.map((mass) => (mass > least ? Math.sqrt(mass) : 0)),
        PROBES / (size === 1 ? 4 : 1),
        0.5,
        Math.SQRT1_2,
      ),
    ),
  ];
  const [states, width] = [new Float64Array(chosen.length * size), lattice.shape[1] ?? 1];
  const distances = chosen.map((cell, p) => {
    const [i, j] = [Math.floor(cell / width), cell % width];
    for (let k = 0; k < size; k++)
      states[p * size + k] = lattice.origin[k] + lattice.basis[k][0] * i + (lattice.basis[k][1] ?? 0) * j;
    const [u, v] = [i - mean[0], j - (mean[1] ?? 0)];
    return a * u * u + 2 * b * u * v + c * v * v;
  });
  const logVolume = logDeterminant(lattice.basis);
  const ratios = Array.from(logsAt(states), (log, p) => Math.exp(log + logVolume) / masses[chosen[p]]);
  const weights = chosen.map((cell) => Math.sqrt(masses[cell]));
  const ratio = dot(weights, ratios) / sum(weights);
  const differences = ratios.map((value, p) => Math.abs(value / (isScaled ? ratio : 1) - 1) * (1 + distances[p] / 2));
  return { logRatio: Math.log(ratio), difference: dot(weights, differences) / sum(weights) };
}

/** Roughly, what a table has where a grid has nothing, as a share of the grid's variance. */
function massBeyond(table: LogTable, { lattice, masses }: Grid): number {
  const { mean, covariance } = survey(masses, lattice);
  const [[rows, columns], size, [height, width = 1]] = [table.nodes, mean.length, lattice.shape];
  const [indices, [[a, b = 0], [, c] = [0, 0]]] = [pointsAt(within(lattice, table), table.nodes), invert(covariance)];
  const logVolume = logDeterminant(table.basis);
  const spacing = (nodes: Float64Array, i: number): number =>
    ((nodes[i + 1] ?? nodes[i]) - (nodes[i - 1] ?? nodes[i])) / 2 || 1;
  let total = 0;
  for (let at = 0; at < table.logs.length; at++) {
    if (table.logs[at] + logVolume < -40) continue;
    const i = indices[at * size],
      j = size === 1 ? 0 : indices[at * size + 1];
    if (
      i > -0.5 &&
      i < height - 0.5 &&
      j > -0.5 &&
      j < width - 0.5 &&
      masses[Math.round(i) * width + Math.round(j)] > 0
    )
      continue;
    const u = i - mean[0],
      v = j - (mean[1] ?? 0);
    const area = spacing(rows, Math.floor(at / columns.length)) * spacing(columns, at % columns.length);
    total += Math.exp(table.logs[at] + logVolume) * area * (1 + a * u * u + 2 * b * u * v + c * v * v);
  }
  return total;
}

/**
 * Bayes' rule on the tables, and with it the last word on the posterior. `onGrid` is what the grid made of the measurement.
 * It stands if the tables agree with it; if it has missed what lay in the tails, they give a new grid. Undefined if the
 * tables cannot follow.
 */
export function updateTails(
  prediction: Grid,
  tables: readonly LogTable[],
  { lenientTerms: terms }: Likelihood,
  onGrid: Posterior | undefined,
  settings: GridSettings,
): { posterior: Posterior; table: LogTable } | undefined {
  const [before, size] = [spreadOfGrid(prediction), tables[0].origin.length];
  const isSound = onGrid !== undefined && onGrid.massLost < 0.01;
  const near = isSound ? undefined : laplaceUpdate(before, logSum(terms));
  const product = productOf(
    tables,
    terms,
    near ? { ...near, grain: near.covariance } : onGrid ? spreadOfGrid(onGrid) : before,
  );
  if (!product) return undefined;
  const finish = (posterior: Posterior, logTotal: number): { posterior: Posterior; table: LogTable } => ({
    posterior,
    table: { ...scaleTable(product, -logTotal), ...frameAround(spreadOfGrid(posterior), product) },
  });

  if (isSound) {
    const table = scaleTable(product, -onGrid.logEvidence);
    const { logRatio, difference } = compare(onGrid, (states) => tablesAt([table], states), 0, false);
    if (difference + massBeyond(table, onGrid) < AGREEMENT) return finish(onGrid, onGrid.logEvidence + logRatio);
    // A spike of the likelihood that the grid has found may lie between the nodes.
    const exactly = (states: Float64Array): Float64Array => {
      const likelihood = mapAll(logSum(terms), states, size, 1);
      return tablesAt(tables, states).map((log, i) => log + likelihood[i] - onGrid.logEvidence);
    };
    if (Math.abs(compare(onGrid, exactly, 0, false).logRatio - logRatio) > ASTRAY / 10) return undefined;
  }
  if (!(compare(prediction, (states) => tablesAt(tables, states), 0.01, true).difference < ASTRAY)) return undefined;
  const posterior = gridOfTable(product, settings);
  return finish(posterior, posterior.logEvidence);
}
