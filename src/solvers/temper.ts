import { indexOf, stridesOf } from '../grid/lattice.js';
import { argmax } from '../grid/masses.js';
import { type Survey, survey } from '../grid/survey.js';
import type { Vector } from '../math/matrix.js';

/** Masses times a likelihood raised to `power`, normalised. */
export interface Tempered {
  readonly masses: Float64Array;
  readonly survey: Survey;
  readonly power: number;
  /** log Σ prior · likelihood, at the full power. */
  readonly logEvidence: number;
  /** The largest log-likelihood on the lattice. */
  readonly best: number;
}

/** Above this resolution a survey can be trusted, and no feature can hide between the points. */
export const VISIBLE = 0.55;

/** Returns the normalised product and the logarithm of its total. */
export function weigh(prior: Float64Array, logs: Float64Array, best: number, power = 1): { masses: Float64Array; logTotal: number } {
  const masses = new Float64Array(prior.length);
  let total = 0;
  for (let i = 0; i < prior.length; i++) {
    const exponent = power * (logs[i] - best);
    if (exponent > -100) total += masses[i] = prior[i] * Math.exp(exponent);
  }
  const factor = 1 / total;
  for (let i = 0; i < prior.length; i++) masses[i] *= factor;
  return { masses, logTotal: Math.log(total) + power * best };
}

/** The largest second difference of the log-likelihood at a cell, or the largest fall where it has a single neighbour. */
function curvature(logs: Float64Array, shape: Vector, cell: number): number {
  const index = indexOf(shape, cell);
  const falls = stridesOf(shape).map((stride, k) =>
    [-1, 1]
      .filter((side) => index[k] + side >= 0 && index[k] + side < shape[k])
      .map((side) => logs[cell] - logs[cell + side * stride])
      .reduce((total, fall) => (fall < Infinity ? total + fall : total), 0),
  );
  return Math.max(...falls);
}

/**
 * Applies as much of a likelihood as the lattice can resolve. A power below one widens every ridge and peak of the
 * likelihood, so the result shows where the posterior is even if all of it lies between the points.
 * Undefined if the likelihood is zero wherever the prior is not.
 */
export function temper(prior: Float64Array, logs: Float64Array, shape: Vector): Tempered | undefined {
  const top = argmax(logs);
  const best = logs[top];
  if (best === -Infinity) return undefined;
  const full = weigh(prior, logs, best);
  const sharpest = curvature(logs, shape, top);
  let result: Tempered = { masses: full.masses, survey: survey(full.masses, shape), power: 1, logEvidence: full.logTotal, best };
  // Once the likelihood is flat on the scale of a cell, what is left unresolved is the prior or a hard edge.
  for (let power = Math.min(0.5, 2 / sharpest); result.survey.resolution < VISIBLE && power * sharpest > 0.01; power /= 3) {
    const { masses } = weigh(prior, logs, best, power);
    result = { ...result, masses, survey: survey(masses, shape), power };
  }
  return result;
}
