/** A drift with white noise, as maps that are each followed by Gaussian noise. */
import type { Span } from '../events/event.js';
import type { Mapping } from '../kalman/linearize.js';
import type { Normal } from '../kalman/normal.js';
import { withBatch } from '../math/batch.js';
import { type Flat, gramFlat, squaredLengths, timesTransposed, transposeFlat } from '../math/flat.js';
import { type Vector, zeros } from '../math/matrix.js';
import { mapOne, type PointMap } from '../math/point-map.js';
import type { NonlinearDynamics } from '../models/dynamics/dynamics.js';
import { NumericalError } from '../support/failures.js';
import { type DriftFactor, driftFactor } from './factors.js';

/** The classical Runge-Kutta method, in the same equal steps for all points, so that the map is smooth. NaN where the drift has no value. */
const rungeKutta =
  ({ flow, span: { from, to } }: DriftFactor, steps: number): PointMap =>
  (points, count, images) =>
    withBatch(flow.states.length, ({ views }) => {
      const state = views[0];
      const stage = views[1];
      const slope = views[2].fill(NaN);
      const total = views[3];
      const size = state.length;
      const h = (to - from) / steps;
      for (let at = 0; at < count * size; at += size) {
        for (let k = 0; k < size; k++) state[k] = points[at + k];
        for (let step = 0; step < steps; step++) {
          const t = from + step * h;
          flow.velocity(state, t, slope);
          for (let k = 0; k < size; k++) stage[k] = state[k] + 0.5 * h * (total[k] = slope[k]);
          flow.velocity(stage, t + 0.5 * h, slope);
          for (let k = 0; k < size; k++) {
            total[k] += 2 * slope[k];
            stage[k] = state[k] + 0.5 * h * slope[k];
          }
          flow.velocity(stage, t + 0.5 * h, slope);
          for (let k = 0; k < size; k++) {
            total[k] += 2 * slope[k];
            stage[k] = state[k] + h * slope[k];
          }
          flow.velocity(stage, t + h, slope);
          for (let k = 0; k < size; k++) state[k] += (h / 6) * (total[k] + slope[k]);
        }
        for (let k = 0; k < size; k++) images[at + k] = state[k];
      }
    });

const MOST_STEPS = 2000;
/** The integration's errors have one sign for many steps in a row, so each may take only this share of the accuracy. */
const INTEGRATION_SHARE = 0.02;
/** Adding a segment's noise at its end may take this share of the accuracy, since that error is forgotten as the noise is. */
const NOISE_SHARE = 0.3;
/** An integration to a coarser accuracy than this saves little, and may be unstable. */
const COARSEST = 0.3;

/** The drift of a factor as a map, and what its integration leaves out. */
export interface Integration extends Mapping {
  readonly steps: number;
  /** The Runge-Kutta steps that the same span would take next time. Not a whole number. */
  readonly nextSteps: number;
  readonly errors: Vector;
  /** The largest share of a state's variance that the noise has added by the middle of the span. */
  readonly noiseShare: number;
}

/** Finds the steps that a drift needs, from a first guess, by Richardson's estimate of the error at one typical point. */
export function integrate(
  factor: DriftFactor,
  around: Normal,
  point: Vector,
  accuracy: number,
  guess: number,
): Integration {
  const size = point.length;
  const variances = squaredLengths(around.root, size);
  const added = squaredLengths(factor.root, size);
  const halfway = (factor.span.to - factor.span.from) / 2;
  let noiseShare = 0;
  for (let k = 0; k < size; k++)
    noiseShare = Math.max(noiseShare, (halfway * added[k]) / (variances[k] += halfway * added[k]));
  const share = INTEGRATION_SHARE * Math.min(accuracy, COARSEST);
  for (let steps = guess; steps <= MOST_STEPS;) {
    const map = rungeKutta(factor, steps);
    const errors = mapOne(map, point);
    const finer = mapOne(rungeKutta(factor, 2 * steps), point);
    let excess = 0;
    for (let k = 0; k < size; k++) {
      const allowed = share * Math.sqrt(variances[k]) + 1e-11 * (Math.abs(finer[k]) + Math.abs(point[k]));
      errors[k] = finer[k] - errors[k];
      excess = Math.max(excess, Math.abs(errors[k]) / allowed);
    }
    const needed = 1.1 * steps * Math.sqrt(Math.sqrt(excess));
    if (excess <= 1) return { map, outputs: size, steps, nextSteps: Math.max(needed, steps / 2), errors, noiseShare };
    steps = Math.ceil(needed < 4 * steps ? needed : 4 * steps);
  }
  throw new NumericalError(
    `The drift cannot be followed from t = ${factor.span.from} in ${MOST_STEPS} steps: it blows up, has no value, or is too stiff. Check its signs and units.`,
  );
}

export const blowUp = ({ span }: DriftFactor): NumericalError =>
  new NumericalError(`From t = ${span.from}, the drift blows up or has no value at a state near the estimate.`);

export interface DriftNoise {
  readonly covariance: number[];
  readonly root: Flat;
  /** For each state, the size of the first term that was left out of its variance. */
  readonly nextOrder: Vector;
}

/**
 * The noise of a segment is ∫ Φ Q Φᵀ dt, with Φ going from the segment's slopes A = I + D to the identity. That is
 * h (Ā Q Āᵀ + D Q Dᵀ / 12), where Ā = I + D / 2 - D² / 12 is the mean of Φ. It is exact for a velocity that wanders.
 */
export function noiseOfDrift({ root, span }: DriftFactor, slopes: Flat, size: number): DriftNoise {
  const rank = root.length / size;
  const columns = zeros(2 * root.length);
  const nextOrder = zeros(size);
  const once = rank > 0 ? timesTransposed(slopes, transposeFlat(root, size), size) : [];
  const twice = rank > 0 ? timesTransposed(slopes, transposeFlat(once, size), size) : [];
  const scale = Math.sqrt(span.to - span.from);
  for (let k = 0, at = 0; k < size; k++) {
    for (let j = 0; j < rank; j++, at++) {
      const first = scale * (once[at] - root[at]);
      const second = scale * (twice[at] - 2 * once[at] + root[at]);
      const mean = (columns[2 * k * rank + j] = scale * root[at] + first / 2 - second / 12);
      columns[(2 * k + 1) * rank + j] = first / Math.sqrt(12);
      nextOrder[k] += Math.abs(second * mean) / 24 + (second * second) / 60;
    }
  }
  return { covariance: gramFlat(columns, size), root: columns, nextOrder };
}

/**
 * Above one, a segment is too long for its noise to be added at its end. `departures` has, for each state, the variance of the
 * drift about its affine model, over a density that has half of the noise in it.
 */
export function excessOf(
  noise: DriftNoise,
  { noiseShare }: Integration,
  departures: Vector,
  predicted: Normal,
  accuracy: number,
): number {
  const variances = squaredLengths(predicted.root, departures.length);
  let error = 0;
  for (let k = 0; k < variances.length; k++)
    error = Math.max(
      error,
      noise.nextOrder[k] / variances[k],
      (noiseShare * Math.sqrt(departures[k] / variances[k])) / 2,
    );
  return error / (NOISE_SHARE * Math.min(accuracy, COARSEST));
}

/** The seconds to try next for one segment of a drift, and for one Runge-Kutta step. */
export interface StepSizes {
  readonly segment: number;
  readonly step: number;
}

export const ANY_STEP: StepSizes = { segment: Infinity, step: Infinity };

/** What a segment has made of a state. */
export interface Segment<State> {
  readonly state: State;
  readonly excess: number;
  readonly nextSteps: number;
}

/** A span is cut into at most so many segments. A segment that is still too long adds to the error. */
const MOST_SEGMENTS = 128;

/**
 * Takes a state through a span, in segments that are as long as their noise allows. `advance` tries one, with a guess at its steps, and
 * `withError` records an error of so many standard deviations.
 */
export function followDrift<State>(
  first: State,
  sizes: StepSizes,
  {
    dynamics,
    span,
    states,
    accuracy,
  }: { dynamics: NonlinearDynamics; span: Span; states: readonly string[]; accuracy: number },
  advance: (state: State, factor: DriftFactor, steps: number) => Segment<State>,
  withError: (state: State, error: number) => State,
): { state: State; sizes: StepSizes } {
  const shortest = (span.to - span.from) / MOST_SEGMENTS;
  let { segment, step } = sizes;
  let state = first;
  for (let from = span.from; from < span.to;) {
    const parts = Math.max(1, Math.ceil((span.to - from) / Math.max(segment, shortest) - 0.01));
    const seconds = (span.to - from) / parts;
    const to = parts === 1 || from + seconds === from ? span.to : from + seconds;
    const factor = driftFactor(dynamics, { ...span, from, to }, states);
    const tried = advance(state, factor, Math.min(Math.ceil(seconds / step), 256) || 1);
    step = seconds / Math.max(tried.nextSteps, 0.5);
    if (tried.excess > 1 && seconds > 1.5 * shortest) {
      segment = seconds / 2;
      continue;
    }
    if (tried.excess < 0.2) segment = Math.max(segment, 2 * seconds);
    state = tried.excess > 1 ? withError(tried.state, Math.min((tried.excess * accuracy) / 2, 2)) : tried.state;
    from = to;
  }
  return { state, sizes: { segment, step } };
}
