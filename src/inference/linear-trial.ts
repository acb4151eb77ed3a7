/** A quick stand-in for a filter, where `fit` wants nothing but the log-likelihoods of a linear Gaussian model. */
import type { SensorEvent } from '../events/event.js';
import type { Rejection } from '../filter/estimate.js';
import { GLITCH_LIMIT } from '../filter/glitches.js';
import { UNEXPLAINED } from '../filter/update.js';
import type { GaussianDensity } from '../gaussian/density.js';
import { gaussianForm } from '../gaussian/form.js';
import { readingAround } from '../gaussian/update.js';
import {
  apply,
  flatten,
  invert,
  logDeterminant,
  type Matrix,
  minus,
  multiply,
  plus,
  safeCholesky,
  scale,
} from '../math/matrix.js';
import type { Move } from '../models/dynamics/move.js';
import { dynamicsOf, type Problem, spaceOf } from '../models/problem.js';
import type { Sensor } from '../models/sensors/declaration.js';
import { named } from '../support/named.js';
import type { Trial } from './fit.js';

/** x' = Fx + l + w, with F as its entries that are not zero. */
interface SparseMove {
  readonly rows: Int32Array;
  readonly columns: Int32Array;
  readonly entries: Float64Array;
  readonly offset: Float64Array;
  readonly noise: Float64Array;
}

/** Wz = Hx + offset + standard noise, so that each field can be taken by itself. */
interface WhiteSensor {
  readonly fields: readonly string[];
  readonly whitening: Matrix;
  readonly matrix: readonly Float64Array[];
  readonly offset: readonly number[];
  readonly logScale: number;
}

function sparseMoveOf(move: Move): SparseMove | undefined {
  if (move.kind !== 'additive' || !move.affine || !move.noise.gaussian) return undefined;
  const cells = move.affine.matrix.flatMap((row, i) => row.flatMap((value, j) => (value === 0 ? [] : [[i, j, value]])));
  return {
    rows: Int32Array.from(cells, ([i]) => i),
    columns: Int32Array.from(cells, ([, j]) => j),
    entries: Float64Array.from(cells, ([, , value]) => value),
    offset: Float64Array.from(plus(move.affine.offset, move.noise.gaussian.mean)),
    noise: flatten(move.noise.gaussian.covariance),
  };
}

function whiteSensorOf(
  sensor: Sensor | undefined,
  event: SensorEvent,
  prior: GaussianDensity,
): WhiteSensor | undefined {
  if (!sensor?.noise?.gaussian || sensor.context.length > 0) return undefined;
  const { fields } = sensor;
  const likelihood = sensor.likelihood(
    { ...event, ...Object.fromEntries(fields.map((field) => [field, 0])) },
    prior.states,
  );
  const reading = typeof likelihood === 'string' ? undefined : readingAround(prior, likelihood);
  const root = reading && safeCholesky(reading.noise.covariance, 0);
  if (!reading || !root) return undefined;
  const whitening = invert(root);
  // The reading is of the residual 0 − h(x), around the prior's mean.
  const offset = plus(minus(apply(reading.matrix, prior.centre), reading.value), reading.noise.mean);
  return {
    fields,
    whitening,
    matrix: multiply(whitening, scale(reading.matrix, -1)).map((row) => Float64Array.from(row)),
    offset: apply(whitening, offset),
    logScale: -logDeterminant(root) - (fields.length * Math.log(2 * Math.PI)) / 2,
  };
}

/** The covariance form of the Kalman filter, in place. */
class Moments {
  private readonly n: number;
  private readonly scratch: Float64Array;
  private readonly gain: Float64Array;

  constructor(
    private readonly x: Float64Array,
    private readonly P: Float64Array,
  ) {
    this.n = x.length;
    this.scratch = new Float64Array(P.length);
    this.gain = new Float64Array(x.length);
  }

  /** x ← Fx + l and P ← FPFᵀ + Q */
  predict({ rows, columns, entries, offset, noise }: SparseMove): void {
    const { n, x, P, scratch: FP, gain: moved } = this;
    for (let k = 0; k < n; k++) moved[k] = offset[k];
    for (let k = 0; k < n * n; k++) FP[k] = 0;
    for (let e = 0; e < entries.length; e++) {
      const f = entries[e];
      moved[rows[e]] += f * x[columns[e]];
      for (let to = rows[e] * n, from = columns[e] * n, end = to + n; to < end;) FP[to++] += f * P[from++];
    }
    for (let k = 0; k < n; k++) x[k] = moved[k];
    for (let k = 0; k < n * n; k++) P[k] = noise[k];
    // Only the lower triangle, which is then mirrored.
    for (let e = 0; e < entries.length; e++)
      for (let i = rows[e], j = columns[e], f = entries[e], k = 0; k <= i; k++) P[i * n + k] += f * FP[k * n + j];
    for (let i = 1; i < n; i++) for (let k = 0; k < i; k++) P[k * n + i] = P[i * n + k];
  }

  /** Takes z = hx + standard noise, and gives −(log S + v² / S) / 2. NaN, with no change, if v² / S is over `limit`. */
  update(h: Float64Array, z: number, limit: number): number {
    const { n, x, P, gain: Ph } = this;
    let v = z;
    let S = 1;
    for (let k = 0; k < n; k++) Ph[k] = 0;
    for (let j = 0; j < n; j++) {
      if (h[j] === 0) continue;
      v -= h[j] * x[j];
      for (let k = 0; k < n; k++) Ph[k] += h[j] * P[j * n + k];
    }
    for (let k = 0; k < n; k++) S += h[k] * Ph[k];
    if (!(v * v <= limit * S)) return NaN;
    for (let i = 0; i < n; i++) {
      const K = Ph[i] / S;
      x[i] += K * v;
      for (let k = 0; k <= i; k++) P[k * n + i] = P[i * n + k] -= K * Ph[k];
    }
    return -(Math.log(S) + (v * v) / S) / 2;
  }
}

/**
 * Undefined if the problem or the events are plainly beyond it. It takes for granted that the model does not change with time, and has none of a filter's
 * guards, so what is found by it must be confirmed by the filter.
 */
export function linearTrial(
  problem: Problem,
  events: readonly SensorEvent[],
  leftOut: ReadonlySet<number>,
  isStrict: boolean,
): Trial | undefined {
  const space = spaceOf(problem);
  const [dynamics, ...others] = dynamicsOf(problem);
  const isPlain =
    others.length === 0 && !problem.inputs && !problem.startFrom && gaussianForm.canHold(problem.prior, space);
  if (!isPlain || (dynamics.kind !== 'linear' && dynamics.kind !== 'linear-map')) return undefined;
  const prior = gaussianForm.fromPrior(problem.prior, space, undefined).density;
  const moments = new Moments(Float64Array.from(prior.centre), flatten(prior.covariance()));
  const sensors = new Map<string, WhiteSensor | undefined>();
  const outcomes: (number | Rejection | undefined)[] = [];
  const start = problem.start ?? events.at(0)?.t ?? 0;
  const limit = isStrict ? Infinity : GLITCH_LIMIT ** 2;
  let last = { seconds: 0, moves: [] as readonly (SparseMove | undefined)[] };
  for (let place = 0, from = start; place < events.length; place++) {
    const event = events[place];
    const seconds = event.t - from;
    if (!(seconds >= 0) || event.fault !== undefined) return undefined;
    if (seconds > 0 && Math.abs(seconds - last.seconds) > 1e-11 * seconds)
      last = {
        seconds,
        moves: Array.from(dynamics.moves({ start, from, to: event.t, event, inputs: {} }, space.states), sparseMoveOf),
      };
    for (let k = 0; seconds > 0 && k < last.moves.length; k++) {
      const move = last.moves[k];
      if (!move) return undefined;
      moments.predict(move);
    }
    from = event.t;
    let sensor = sensors.get(event.sensor);
    if (!sensor)
      sensors.set(event.sensor, (sensor = whiteSensorOf(named(problem.sensors, event.sensor), event, prior)));
    if (!sensor) return undefined;
    const { fields, whitening, matrix, offset } = sensor;
    if (event[fields[0]] === null || (leftOut.size > 0 && leftOut.has(place))) {
      outcomes.push(undefined);
      continue;
    }
    let log = sensor.logScale;
    for (let i = 0; i < fields.length; i++) {
      let z = -offset[i];
      for (let k = 0; k <= i; k++) z += whitening[i][k] * (event[fields[k]] as number);
      log += moments.update(matrix[i], z, limit);
    }
    outcomes.push(Number.isNaN(log) ? { kind: 'rejected', t: event.t, event, reason: UNEXPLAINED } : log);
  }
  return { outcomes, warnings: 0 };
}
