import { type Indexing, indexOf, stridesOf } from '../../../math/indexing.js';
import { logAdd } from '../../../math/log-function.js';
import type { Vector } from '../../../math/matrix.js';
import { argmax, weigh } from '../../../transforms/masses.js';
import { survey, type Survey } from '../lattice/survey.js';

/** Masses times a likelihood, widened if need be, and normalised. */
export interface Widened {
  readonly masses: Float64Array;
  readonly survey: Survey;
  /** Below one if the likelihood was widened: about the ratio of its true variance to the one applied. */
  readonly power: number;
  /** log Σ prior · likelihood, at the full power. */
  readonly logEvidence: number;
  /** The largest log-likelihood on the lattice. */
  readonly best: number;
}

/** Above this resolution a survey can be trusted, and no feature can hide between the points. */
export const VISIBLE = 0.55;

/** How far the log-likelihood falls, on both sides together, `distance` cells from a cell along the steepest axis. */
function fall(logs: Float64Array, shape: Vector, cell: number, distance: number): number {
  const index = indexOf(shape, cell);
  const falls = stridesOf(shape).map((stride, k) =>
    [-distance, distance]
      .filter((side) => index[k] + side >= 0 && index[k] + side < shape[k])
      .map((side) => logs[cell] - logs[cell + side * stride])
      .reduce((total, part) => (part < Infinity ? total + part : total), 0),
  );
  return Math.max(...falls);
}

/**
 * Applies as much of a likelihood as the lattice can resolve. Widening every ridge and peak of the likelihood shows where
 * the posterior is, even if all of it lies between the points. Undefined if the likelihood is zero wherever the prior is not.
 */
export function applyResolvable(
  prior: Float64Array,
  logs: Float64Array,
  indexing: Indexing,
  least?: number,
): Widened | undefined {
  const { shape } = indexing;
  const top = argmax(logs);
  const best = logs[top];
  if (best === -Infinity) return undefined;
  const full = weigh(prior, logs, best, 1, least);
  let result: Widened = {
    masses: full.masses,
    survey: survey(full.masses, indexing),
    power: 1,
    logEvidence: full.logTotal,
    best,
  };
  const retry = ({ masses }: { masses: Float64Array }, power: number): void => {
    result = { ...result, masses, survey: survey(masses, indexing), power };
  };
  const curvature = fall(logs, shape, top, 1);
  // A power widens a Gaussian, but would let a heavy tail swamp its own peak. That is widened by cutting its top off.
  if (fall(logs, shape, top, 4) < 6 * curvature) {
    for (let distance = 1; distance <= 4 && result.survey.resolution < VISIBLE; distance *= 2) {
      const ceiling = best - fall(logs, shape, top, distance) / 2;
      if (ceiling < best)
        retry(
          weigh(
            prior,
            logs.map((value) => -logAdd(-value, -ceiling)),
            ceiling,
            1,
            least,
          ),
          0.25 / distance ** 2,
        );
    }
  }
  // Once the likelihood is flat on the scale of a cell, what is left unresolved is the prior or a hard edge.
  for (
    let power = Math.min(0.5, 2 / curvature);
    result.survey.resolution < VISIBLE && power * curvature > 0.01;
    power /= 3
  ) {
    retry(weigh(prior, logs, best, power, least), power);
  }
  return result;
}

/** The resolution that the likelihood as it really is would have, if it had to be widened. */
export const resolutionLeft = ({ power, survey }: Pick<Widened, 'power' | 'survey'>): number | undefined =>
  power < 1 ? survey.resolution * Math.sqrt(power) : undefined;
