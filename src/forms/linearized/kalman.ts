/** The Kalman filter on lines, with its probes. */
import { addGram, along, type Flat, rootOfFlat, timesRoot, timesTransposed } from '../../math/flat.js';
import { zeros } from '../../math/matrix.js';
import type { Filtered, MeasurementLine, Surprise, TransitionLine } from './chain.js';
import { probeDraws, PROBES } from './probes.js';
import { pushed } from './skew.js';

/**
 * m⁻ = a + A (m - c) and P⁻ = A P Aᵀ + Q + Ω. `departures` are the model's from the line, at each probe, and `spread` is A √P, if
 * that is at hand.
 */
export function predictOn(given: Filtered, line: TransitionLine, departures?: Flat, spread?: Flat): Filtered {
  const before = pushed(given, line);
  const size = before.mean.length;
  const mean = along(line.value, line.slopes, before.mean, line.centre);
  const covariance = addGram(line.covariance.slice(), spread ?? timesRoot(line.slopes, before.root, size), size);
  const probes = timesTransposed(before.probes, line.slopes, size);
  const rank = line.noise.length / size;
  if (rank > 0 && probes.length > 0) {
    const noise = timesTransposed(probeDraws(before.serial, rank), line.noise, rank);
    for (let i = 0; i < noise.length; i++) probes[i] += noise[i];
  }
  if (departures) for (let i = 0; i < departures.length; i++) probes[PROBES * size + i] += departures[i];
  return {
    mean,
    root: rootOfFlat(covariance, size, mean),
    logEvidence: before.logEvidence,
    serial: before.serial + 1,
    probes,
  };
}

/**
 * Carlson's update of a triangular root (1973) by a reading with unit noise, in place. Gives the innovation's variance, and leaves
 * P hᵀ in `gain`.
 */
function narrow(root: number[], slopes: Flat, first: number, gain: number[]): number {
  const size = gain.length;
  let variance = 1;
  for (let k = 0; k < size; k++) gain[k] = 0;
  for (let j = size - 1; j >= 0; j--) {
    let seen = 0;
    for (let k = j; k < size; k++) seen += slopes[first + k] * root[k * size + j];
    const next = variance + seen * seen;
    const kept = Math.sqrt(variance / next);
    const taken = (seen * kept) / variance;
    for (let k = j; k < size; k++) {
      const entry = root[k * size + j];
      root[k * size + j] = kept * entry - taken * gain[k];
      gain[k] += seen * entry;
    }
    variance = next;
  }
  return variance;
}

/** Bayes' rule, a row of the line at a time. `isNew` is for a line that was fitted with no knowledge of this measurement. */
export function updateOn(
  given: Filtered,
  line: MeasurementLine,
  departures: Flat = [],
  isNew = false,
): { after: Filtered; surprise: Surprise } {
  const before = pushed(given, line);
  const { slopes, value, centre } = line;
  const size = centre.length;
  const fields = value.length;
  const mean = before.mean.slice();
  const root = before.root.slice();
  const probes = before.probes.slice();
  const gain = zeros(size);
  const noise = probeDraws(before.serial, fields);
  const slips = zeros(PROBES);
  const departed = PROBES + departures.length / fields;
  let chiSquared = 0;
  let moved = 0;
  let narrowed = 0;
  let logVariances = 0;
  for (let i = 0, first = 0; i < fields; i++, first += size) {
    const variance = narrow(root, slopes, first, gain);
    let residual = value[i];
    for (let k = 0; k < size; k++) residual += slopes[first + k] * (mean[k] - centre[k]);
    const pull = residual / variance;
    for (let k = 0; k < size; k++) mean[k] -= gain[k] * pull;
    for (let p = 0, row = 0; row < probes.length; p++, row += size) {
      const isRemainder = p >= PROBES && p < 2 * PROBES;
      let seen = p < PROBES ? noise[p * fields + i] : p < departed ? departures[(p - PROBES) * fields + i] : 0;
      for (let k = 0; k < size; k++) seen += slopes[first + k] * probes[row + k];
      if (isRemainder) slips[p - PROBES] += seen * pull;
      seen /= variance;
      for (let k = 0; k < size; k++) probes[row + k] -= gain[k] * seen;
    }
    chiSquared += residual * pull;
    moved += residual * pull * (1 - 1 / variance);
    narrowed += 1 - 1 / variance;
    logVariances += Math.log(variance);
  }
  // The probes stand where the state was expected. Beyond there, a line's error grows as the square of the distance.
  const excess = isNew ? Math.max(1, moved / (2 + 2 * narrowed)) : 1;
  if (excess > 1) for (let at = PROBES * size; at < probes.length; at++) probes[at] *= excess;
  let slip = 0;
  for (let p = 0; p < PROBES; p++) slip += (slips[p] * slips[p]) / PROBES;
  const logLikelihood = line.logScale - (chiSquared + logVariances) / 2;
  return {
    after: { mean, root, logEvidence: before.logEvidence + logLikelihood, serial: before.serial + 1, probes },
    surprise: { logLikelihood, error: excess * Math.sqrt(slip), chiSquared, moved, narrowed },
  };
}
