/** Lines for maps and drifts. */
import { withBatch } from '../../math/batch.js';
import { addGram, type Flat, isFiniteFlat, squaredLengths, timesTransposed, transposeFlat } from '../../math/flat.js';
import { zeros } from '../../math/matrix.js';
import { mapOne, type PointMap } from '../../math/point-map.js';
import { NumericalError } from '../../support/failures.js';
import type { DriftFactor, Filtered, Fitting, MapFactor, Normal, TransitionLink } from './chain.js';
import { predictOn } from './kalman.js';
import type { Message } from './messages.js';
import { deviationsAround, probeDraws, PROBES, probesFor } from './probes.js';
import { fitLine } from './regression.js';
import { skewUnder, withPulls } from './skew.js';

/** A link for a map, with its line fitted around a Gaussian. With a message from `later` measurements to its result, it has its skew too. */
export function linkMap(
  before: Filtered,
  factor: MapFactor,
  { rule }: Fitting,
  around: Normal = before,
  later?: Message,
): TransitionLink {
  const { map, noise, matrix } = factor;
  const size = before.mean.length;
  const fit = matrix
    ? undefined
    : fitLine(map, around, probesFor(before, deviationsAround(before, around)), noise.covariance, size, rule);
  const value = fit ? fit.value.slice() : mapOne(map, around.mean);
  for (let k = 0; k < size; k++) value[k] += noise.mean[k];
  const skew = fit && later && skewUnder(map, fit, later, value);
  const line = {
    centre: around.mean,
    value,
    slopes: fit?.slopes ?? matrix ?? [],
    force: skew?.force,
    covariance: (fit ?? noise).covariance,
    noise: noise.root,
    steps: 1,
  };
  const after = predictOn(
    withPulls(before, skew),
    line,
    fit?.departures,
    fit?.root === before.root ? fit.spread : undefined,
  );
  return { isMeasurement: false, factor, line, after };
}

/** The classical Runge-Kutta method, in the same equal steps for all points, so that the map is smooth. NaN where the drift has no value. */
export const rungeKutta =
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
/** The integration's errors have one sign for many steps in a row, so each gets this small a share of the accuracy. */
const INTEGRATION_SHARE = 0.02;
/** And the treatment of the noise this one. Its errors are forgotten as the noise is. */
const NOISE_SHARE = 0.3;
/** A coarser integration saves little, and may be unstable. */
const COARSEST = 0.3;

/** The steps that a drift needs, from a first guess, by Richardson's estimate of the error at one point; and the steps to try next time. */
function stepsFor(
  factor: DriftFactor,
  point: Flat,
  variances: Flat,
  accuracy: number,
  guess: number,
): { steps: number; next: number; errors: Flat } {
  for (let steps = guess; steps <= MOST_STEPS;) {
    const errors = mapOne(rungeKutta(factor, steps), point);
    const finer = mapOne(rungeKutta(factor, 2 * steps), point);
    let excess = 0;
    for (let k = 0; k < point.length; k++) {
      const allowed =
        INTEGRATION_SHARE * accuracy * Math.sqrt(variances[k]) + 1e-11 * (Math.abs(finer[k]) + Math.abs(point[k]));
      errors[k] = finer[k] - errors[k];
      excess = Math.max(excess, Math.abs(errors[k]) / allowed);
    }
    const needed = 1.1 * steps * Math.sqrt(Math.sqrt(excess));
    if (excess <= 1) return { steps, next: Math.max(needed, steps / 2), errors };
    steps = Math.ceil(needed < 4 * steps ? needed : 4 * steps);
  }
  throw new NumericalError(
    `The drift cannot be followed from t = ${factor.span.from} in ${MOST_STEPS} steps: it blows up, has no value, or is too stiff. Check its signs and units.`,
  );
}

export interface DriftLink {
  readonly link: TransitionLink;
  /** Above one, the span is too long for its noise to be added at its end. */
  readonly excess: number;
  /** The Runge-Kutta steps that the same span would take next. Not a whole number. */
  readonly steps: number;
}

/**
 * A link for a drift. The noise is ∫ Φ Q Φᵀ dt, with Φ going from the line's slopes A = I + D to the identity:
 * h (Ā Q Āᵀ + D Q Dᵀ / 12), where Ā = I + D / 2 - D² / 12 is the mean of Φ. That is exact for a velocity that wanders.
 */
export function linkDrift(
  before: Filtered,
  factor: DriftFactor,
  fitting: Fitting,
  guess: number,
  around: Normal = before,
  later?: Message,
): DriftLink {
  const size = before.mean.length;
  const accuracy = Math.min(fitting.accuracy, COARSEST);
  const { root, span } = factor;
  const seconds = span.to - span.from;
  const rank = root.length / size;
  const variances = squaredLengths(around.root, size);
  const added = squaredLengths(root, size);
  const deviations = deviationsAround(before, around);
  // On average, the drift acts on half of the noise.
  const halves = rank > 0 ? timesTransposed(probeDraws(before.serial, rank), root, rank) : [];
  for (let i = 0; i < halves.length; i++) deviations[i] += Math.sqrt(seconds / 2) * halves[i];
  let noiseShare = 0;
  const point = zeros(size);
  for (let k = 0; k < size; k++) {
    variances[k] += (seconds * added[k]) / 2;
    noiseShare = Math.max(noiseShare, (seconds * added[k]) / 2 / variances[k]);
    point[k] = around.mean[k] + deviations[k];
  }
  const { steps, next, errors } = stepsFor(factor, point, variances, accuracy, guess);
  const map = rungeKutta(factor, steps);
  const fit = fitLine(map, around, probesFor(before, deviations), zeros(size * size), size, fitting.rule);
  const { slopes, departures, covariance } = fit;
  if (!isFiniteFlat(departures))
    throw new NumericalError(`From t = ${span.from}, the drift blows up or has no value at a state near the estimate.`);

  const noise = zeros(2 * root.length);
  const nextOrder = zeros(size);
  const once = rank > 0 ? timesTransposed(slopes, transposeFlat(root, size), size) : [];
  const twice = rank > 0 ? timesTransposed(slopes, transposeFlat(once, size), size) : [];
  const scale = Math.sqrt(seconds);
  for (let k = 0, at = 0; k < size; k++) {
    for (let j = 0; j < rank; j++, at++) {
      const first = scale * (once[at] - root[at]);
      const second = scale * (twice[at] - 2 * once[at] + root[at]);
      const mean = (noise[2 * k * rank + j] = scale * root[at] + first / 2 - second / 12);
      noise[(2 * k + 1) * rank + j] = first / Math.sqrt(12);
      nextOrder[k] += Math.abs(second * mean) / 24 + (second * second) / 60;
    }
  }
  addGram(covariance, noise, size);
  const skew = later && skewUnder(map, fit, later, fit.value);
  const line = { centre: fit.centre, value: fit.value, slopes, force: skew?.force, covariance, noise, steps };
  const bends = squaredLengths(transposeFlat(departures.slice(0, PROBES * size), PROBES), size);
  for (let i = 0; i < departures.length; i++) departures[i] += errors[i % size];
  const after = predictOn(withPulls(before, skew), line, departures, fit.root === before.root ? fit.spread : undefined);

  const predicted = squaredLengths(after.root, size);
  let error = 0;
  for (let k = 0; k < size; k++) {
    error = Math.max(
      error,
      nextOrder[k] / predicted[k],
      (noiseShare * Math.sqrt(bends[k] / PROBES / predicted[k])) / 2,
    );
  }
  return { link: { isMeasurement: false, factor, line, after }, excess: error / (NOISE_SHARE * accuracy), steps: next };
}
