/**
 * The Kalman filter of a structural model, at a cost of the square of its states and not their cube. The seasons' states are the weights of fixed
 * sinusoids, which is the rotating form seen from a frame that turns with it. So only the level, the slope and the transient move, however uneven the times.
 */
import { diffusionsOf, harmonicsOf, priorDeviations, type Season, type SeriesModel } from './model.js';

/** In standard deviations. Noise goes that far once in 100,000 readings. */
export const FAR = 4.5;

/** For each time, the cosine and sine of each harmonic. */
export function sinusoidsAt(
  times: readonly number[],
  origin: number,
  seasons: readonly Omit<Season, 'diffusion'>[],
): Float64Array {
  const values = new Float64Array(2 * harmonicsOf(seasons) * times.length);
  let at = 0;
  for (const t of times) {
    for (const { period, harmonics } of seasons) {
      const phase = 2 * Math.PI * (((t - origin) / period) % 1);
      for (const j of harmonics) {
        values[at++] = Math.cos(j * phase);
        values[at++] = Math.sin(j * phase);
      }
    }
  }
  return values;
}

/** A symmetric matrix is held as its lower triangle, by rows. This is where a row begins. */
export const rowAt = (row: number): number => (row * (row + 1)) >> 1;

/** Writes A x, for a symmetric A. */
export function timesSymmetric(A: Float64Array, x: Float64Array, out: Float64Array): void {
  const first = x.length % 2;
  out[0] = A[0] * x[0];
  // Two rows at a time, so that x and the result are read half as often.
  for (let i = first; i < x.length; i += 2) {
    const upper = rowAt(i);
    const lower = upper + i + 1;
    const own = x[i];
    const next = x[i + 1];
    let total = A[upper + i] * own + A[lower + i] * next;
    let nextTotal = A[lower + i] * own + A[lower + i + 1] * next;
    for (let j = 0; j < i; j++) {
      const a = A[upper + j];
      const b = A[lower + j];
      total += a * x[j];
      nextTotal += b * x[j];
      out[j] += a * own + b * next;
    }
    out[i] = total;
    out[i + 1] = nextTotal;
  }
}

export function dotOf(a: Float64Array, b: Float64Array, first = 0): number {
  let total = 0;
  for (let k = 0; k < a.length; k++) total += a[k] * b[first + k];
  return total;
}

/** Multiplies a row and a column of a symmetric matrix by a factor. */
export function scaleState(A: Float64Array, size: number, k: number, factor: number): void {
  for (let j = 0; j <= k; j++) A[rowAt(k) + j] *= factor;
  for (let i = k; i < size; i++) A[rowAt(i) + k] *= factor;
}

/** What some seconds do to the level, the slope and the transient. */
export class Passage {
  private seconds = NaN;
  /** The level gains this times the slope, and the slope and the transient keep these shares. */
  reach = 0;
  slopeKept = 1;
  transientKept = 1;
  /** The noise: of the level, of the level with the slope, of the slope, and of the transient. */
  level = 0;
  shared = 0;
  slope = 0;
  transient = 0;

  constructor(private readonly model: SeriesModel) {}

  over(seconds: number): this {
    if (seconds === this.seconds) return this;
    const { level, slope = 0, damping = 0, transient } = this.model;
    const decay = damping * seconds;
    const reach = decay < 1e-9 ? seconds : -Math.expm1(-decay) / damping;
    this.seconds = seconds;
    this.reach = reach;
    this.slopeKept = Math.exp(-decay);
    this.transientKept = transient ? Math.exp(-seconds / transient.seconds) : 1;
    const cubed =
      decay < 1e-3
        ? (seconds ** 3 * (1 - 0.75 * decay)) / 3
        : (seconds - reach - (damping * reach * reach) / 2) / damping ** 2;
    this.level = level * seconds + slope * cubed;
    this.shared = (slope * reach * reach) / 2;
    this.slope = (slope * reach * (1 + this.slopeKept)) / 2;
    this.transient = (transient?.variance ?? 0) * (1 - this.transientKept ** 2);
    return this;
  }
}

export class SeriesFilter {
  readonly size: number;
  readonly hasSlope: boolean;
  /** The place of the transient, or 0 if there is none; and that of the first sinusoid. */
  readonly transientAt: number;
  readonly sinusoidsFrom: number;
  readonly mean: Float64Array;
  readonly covariance: Float64Array;
  /** H, by which a reading sees the state; and after an update, the gain K. */
  readonly row: Float64Array;
  readonly gain: Float64Array;
  readonly passage: Passage;
  /** Of the latest update: the innovation v, its variance S, and the variance that the level jumped by. */
  innovation = 0;
  variance = 0;
  jump = 0;
  private readonly diffusions: Float64Array;
  private readonly ahead: Passage;

  constructor(
    private readonly model: SeriesModel,
    first: number,
  ) {
    const deviations = priorDeviations(model);
    const size = (this.size = deviations.length);
    this.hasSlope = model.slope !== undefined;
    this.sinusoidsFrom = size - 2 * harmonicsOf(model.seasons);
    this.transientAt = model.transient ? this.sinusoidsFrom - 1 : 0;
    this.mean = new Float64Array(size).fill(first, 0, 1);
    this.covariance = new Float64Array(rowAt(size));
    deviations.forEach((deviation, k) => (this.covariance[rowAt(k) + k] = deviation ** 2));
    this.row = new Float64Array(size).fill(1, 0, 1);
    this.gain = new Float64Array(size);
    this.diffusions = Float64Array.from(model.seasons.flatMap(diffusionsOf).flatMap((own) => [own, own]));
    this.passage = new Passage(model);
    this.ahead = new Passage(model);
  }

  /** x ← Fx and P ← FPFᵀ + Q */
  predict(seconds: number): void {
    const { mean: x, covariance: P, size, transientAt, sinusoidsFrom, diffusions } = this;
    const passage = this.passage.over(seconds);
    if (this.hasSlope) {
      const { reach, slopeKept } = passage;
      x[0] += reach * x[1];
      x[1] *= slopeKept;
      P[0] += reach * (2 * P[1] + reach * P[2]);
      for (let i = 1; i < size; i++) P[rowAt(i)] += reach * P[rowAt(i) + 1];
      scaleState(P, size, 1, slopeKept);
      P[1] += passage.shared;
      P[2] += passage.slope;
    }
    P[0] += passage.level;
    if (transientAt > 0) {
      x[transientAt] *= passage.transientKept;
      scaleState(P, size, transientAt, passage.transientKept);
      P[rowAt(transientAt) + transientAt] += passage.transient;
    }
    for (let k = sinusoidsFrom; k < size; k++) P[rowAt(k) + k] += diffusions[k - sinusoidsFrom] * seconds;
  }

  /** Sets H for the time at a place among some sinusoids, and for a reading with so many times the usual error. */
  aim(sinusoids: Float64Array, place: number, factor = 1): void {
    const { row, size, sinusoidsFrom, transientAt } = this;
    if (this.hasSlope) row[1] = 0;
    if (transientAt > 0) row[transientAt] = this.model.hasDriftingError ? factor : 1;
    for (let k = sinusoidsFrom, at = place * (size - sinusoidsFrom); k < size; k++) row[k] = sinusoids[at++];
  }

  /**
   * x ← x + Kv and P ← P − KSKᵀ, with K = PHᵀ / S. Returns the log-likelihood. A reading that is too far out for the noise is a jump: of the transient if that
   * can be so large, and otherwise of the level. Its log-likelihood is that of a reading just at the limit, under the variance that would put it there.
   */
  update(value: number, noise: number): number {
    const { mean: x, covariance: P, row, gain, size } = this;
    timesSymmetric(P, row, gain);
    const v = value - dotOf(row, x);
    const usual = dotOf(row, gain) + noise * noise;
    // An event seldom ends with its first reading, so straight after one jump another is believed sooner.
    const limit = this.jump > 0 ? FAR / 2 : FAR;
    this.jump = v * v > limit * limit * usual ? v * v - usual : 0;
    const S = usual + this.jump;
    if (this.jump > 0) {
      const { transient, hasDriftingError } = this.model;
      const k = transient && !hasDriftingError && v * v < FAR * FAR * transient.variance ? this.transientAt : 0;
      P[rowAt(k) + k] += this.jump;
      gain[k] += this.jump;
    }
    for (let i = 0, at = 0; i < size; i++) {
      const K = gain[i] / S;
      x[i] += K * v;
      let j = 0;
      // Two at a time, which halves what the loop itself costs.
      for (; j < i; j += 2, at += 2) {
        P[at] -= K * gain[j];
        P[at + 1] -= K * gain[j + 1];
      }
      if (j === i) P[at++] -= K * gain[j];
    }
    for (let i = 0; i < size; i++) gain[i] /= S;
    this.innovation = v;
    this.variance = S;
    return this.jump > 0
      ? -(Math.log((2 * Math.PI * S) / limit ** 2) + limit ** 2) / 2
      : -(Math.log(2 * Math.PI * S) + (v * v) / S) / 2;
  }

  /** The mean and variance of what H sees so many seconds on. It overwrites H and the gain. */
  forecast(seconds: number): { mean: number; variance: number } {
    const { row, gain, transientAt, sinusoidsFrom, diffusions } = this;
    const passage = this.ahead.over(seconds);
    let variance = passage.level + (transientAt > 0 ? passage.transient * row[transientAt] ** 2 : 0);
    for (let k = 0; k < diffusions.length; k++) variance += diffusions[k] * seconds * row[sinusoidsFrom + k] ** 2;
    if (this.hasSlope) row[1] = passage.reach;
    if (transientAt > 0) row[transientAt] *= passage.transientKept;
    timesSymmetric(this.covariance, row, gain);
    return { mean: dotOf(row, this.mean), variance: variance + dotOf(row, gain) };
  }
}
