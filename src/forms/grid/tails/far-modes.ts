/**
 * A mode far from the rest can come back on evidence so mild that no measurement is a surprise. So tails stay in use for as long as one is
 * known of, and has not sunk out of all likelihood.
 */
import { indexOf } from '../../../math/indexing.js';
import { evaluate } from '../../../math/lattice-points.js';
import { pointAt } from '../../../math/lattice.js';
import { logSum } from '../../../math/log-function.js';
import { apply, invert, minus, plus, quadratic, type Vector } from '../../../math/matrix.js';
import type { Likelihood } from '../../../models/sensors/likelihood.js';
import { argmax } from '../../../transforms/masses.js';
import type { Grid } from '../lattice/grid.js';
import { survey } from '../lattice/survey.js';
import { CLEAN } from './ceiling.js';
import type { LogTable, Spread } from './table.js';
import { largest } from './tabulate.js';

/** A mode is far if it is more than FAR standard deviations from the mean. It is followed down to e^(-DEPTH) of the peak. */
const FAR = 12;
const DEPTH = 100;

/** Whether a posterior has, or may come to have, a far mode: it is much wider than its features, or its cells reach far out. */
export function isScattered({ lattice, masses }: Grid): boolean {
  const { covariance, resolutions } = survey(masses, lattice);
  return lattice.shape.some(
    (size, k) =>
      Math.sqrt(covariance[k][k]) > (FAR / 3) * resolutions[k] || size > 2 * FAR * Math.sqrt(covariance[k][k]),
  );
}

/** Whether some logarithms, in rows of `width`, have a local maximum that is far from a posterior. `stateAt` gives the place of each. */
function hasFarMaximum(
  logs: Float64Array,
  width: number,
  stateAt: (node: number) => Vector,
  { mean, covariance }: Spread,
): boolean {
  const least = largest(logs) - DEPTH;
  const precision = invert(covariance);
  const steps = width === 1 ? [1] : [1, width - 1, width, width + 1];
  for (let node = 0; node < logs.length; node++) {
    const log = logs[node];
    if (!(log > least) || logs[node - 1] > log || logs[node + 1] > log) continue;
    // A maximum beside nothing is the edge of what is known.
    const isMaximum = steps.every((step) =>
      [-step, step].every((side) => logs[node + side] <= log && logs[node + side] > -Infinity),
    );
    if (isMaximum && quadratic(precision, minus(stateAt(node), mean)) > FAR ** 2) return true;
  }
  return false;
}

/** Whether an update leaves a far mode, on the grid or below it. */
export function leavesFarMode({ lattice, masses }: Grid, { lenientTerms }: Likelihood, posterior: Spread): boolean {
  const ringing = Math.exp(-CLEAN) * masses[argmax(masses)];
  const logs = evaluate(logSum(lenientTerms), lattice, masses);
  for (let cell = 0; cell < logs.length; cell++)
    logs[cell] = masses[cell] > ringing ? logs[cell] + Math.log(masses[cell]) : -Infinity;
  const { shape } = lattice;
  return hasFarMaximum(logs, shape[1] ?? 1, (cell) => pointAt(lattice, indexOf(shape, cell)), posterior);
}

export function hasFarMode({ origin, basis, nodes: [rows, columns], logs }: LogTable, posterior: Spread): boolean {
  const placeOf = (node: number): Vector => [rows[Math.floor(node / columns.length)], columns[node % columns.length]];
  return hasFarMaximum(logs, columns.length, (node) => plus(origin, apply(basis, placeOf(node))), posterior);
}
