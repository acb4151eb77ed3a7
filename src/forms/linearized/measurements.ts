/** Lines for measurements. */
import {
  type Flat,
  isFiniteFlat,
  logDeterminantOfRoot,
  overRoot,
  rootOfFlat,
  squaredLengths,
  timesRoot,
  transposeFlat,
  whitenRows,
} from '../../math/flat.js';
import { mapOne } from '../../math/point-map.js';
import type { Filtered, Fitting, MeasurementFactor, MeasurementLink, Normal, ReadingFactor } from './chain.js';
import { updateOn } from './kalman.js';
import { deviationsAround, PROBES, probesFor } from './probes.js';
import { fitLine } from './regression.js';
import { skewOf, withPulls } from './skew.js';
import { linkWeight } from './weights.js';

const LOG_TWO_PI = Math.log(2 * Math.PI);

/** (L Lᵀ)⁻¹ A */
const weightedBy = (root: Flat, a: Flat, rows: number): number[] =>
  transposeFlat(overRoot(whitenRows(transposeFlat(a, rows), root, rows), root, rows), a.length / rows);

function linkReading(before: Filtered, factor: ReadingFactor, { rule }: Fitting, given?: Normal): MeasurementLink {
  const { residuals, noise, matrix } = factor;
  const around = given ?? before;
  const size = before.mean.length;
  const fields = noise.mean.length;
  const fit = matrix
    ? undefined
    : fitLine(residuals, around, probesFor(before, deviationsAround(before, around)), noise.covariance, fields, rule);
  const slopes: Flat = fit?.slopes ?? matrix ?? [];
  const value = fit ? fit.value.slice() : mapOne(residuals, around.mean, fields);
  const covariance = fit?.covariance ?? noise.covariance.slice();
  const explained = squaredLengths(fit?.spread ?? timesRoot(slopes, around.root, size), fields);
  let bend = 0;
  for (let i = 0, at = 0; i < fields; i++, at += fields + 1) {
    value[i] -= noise.mean[i];
    let departed = 0;
    if (fit) for (let p = 0; p < PROBES; p++) departed += fit.departures[p * fields + i] ** 2 / PROBES;
    // The probes see products of states, which points along the axes miss; but they are few, so they count for a quarter.
    const scatter = Math.max(covariance[at] - noise.covariance[at], departed / 4);
    bend = Math.max(bend, scatter / (explained[i] + noise.covariance[at] + scatter) || 0);
    // A field without noise gets what rounding would give it.
    if (!factor.logLikelihood) covariance[at] += 1e-12 * explained[i];
  }
  const root = rootOfFlat(covariance, fields);
  const skew =
    fit &&
    given &&
    skewOf(
      residuals,
      fit,
      weightedBy(root, fit.spread, fields),
      weightedBy(root, value, fields).map((pull) => -pull),
    );
  const line = {
    centre: around.mean,
    value: whitenRows(value, root, fields),
    slopes: transposeFlat(whitenRows(transposeFlat(slopes, fields), root, fields), size),
    force: skew?.force,
    logScale: -logDeterminantOfRoot(root, fields) - (fields * LOG_TWO_PI) / 2,
  };
  const { after, surprise } = updateOn(
    withPulls(before, skew),
    line,
    fit && whitenRows(fit.departures, root, fields),
    !given,
  );
  return { isMeasurement: true, factor, line, after, surprise, bend };
}

/** A link for a measurement, with its line fitted around a Gaussian; by default around the prediction, and then without its skew. Undefined if the posterior is not finite. */
export function linkMeasurement(
  before: Filtered,
  factor: MeasurementFactor,
  fitting: Fitting,
  around?: Normal,
): MeasurementLink | undefined {
  const link =
    factor.kind === 'reading' ? linkReading(before, factor, fitting, around) : linkWeight(before, factor, around);
  return link && isFiniteFlat(link.after.mean) && Number.isFinite(link.after.logEvidence) ? link : undefined;
}
