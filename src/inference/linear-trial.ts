/** A quick stand-in for a filter, where `fit` wants nothing but the log-likelihoods of a linear Gaussian model. */
import type { SensorEvent } from '../events/event.js';
import type { Rejection } from '../filter/estimate.js';
import { GLITCH_LIMIT } from '../filter/glitches.js';
import { UNEXPLAINED } from '../filter/update.js';
import type { GaussianDensity } from '../forms/gaussian/density.js';
import { gaussianForm } from '../forms/gaussian/points.js';
import { readingAround } from '../forms/gaussian/update.js';
import {
  apply,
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
import { affineOf } from '../models/dynamics/transition.js';
import { dynamicsOf, type Problem, spaceOf } from '../models/problem.js';
import type { Sensor } from '../models/sensors/declaration.js';
import { named } from '../support/named.js';
import type { Trial } from './fit.js';
import { PackedKalman, type Prediction, predictionBy, type Reading, readingBy } from './packed-kalman.js';

/** Wz = Hx + offset + standard noise, so that each field can be taken by itself. */
interface WhiteSensor {
  readonly fields: readonly string[];
  readonly whitening: Matrix;
  readonly readings: readonly Reading[];
  readonly offset: readonly number[];
  readonly logScale: number;
}

function predictionOf(move: Move): Prediction | undefined {
  const affine = affineOf(move);
  return affine && predictionBy(affine.matrix, affine.offset, affine.covariance);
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
  const offset = plus(minus(apply(reading.matrix, prior.normal.mean), reading.value), reading.noise.mean);
  return {
    fields,
    whitening,
    readings: multiply(whitening, scale(reading.matrix, -1)).map(readingBy),
    offset: apply(whitening, offset),
    logScale: -logDeterminant(root) - (fields.length * Math.log(2 * Math.PI)) / 2,
  };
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
    others.length === 0 &&
    !problem.inputs &&
    !problem.startFrom &&
    gaussianForm.canHold(problem.prior, space, undefined);
  if (!isPlain || (dynamics.kind !== 'linear' && dynamics.kind !== 'linear-map')) return undefined;
  const prior = gaussianForm.fromPrior(problem.prior, space, undefined).density;
  const moments = new PackedKalman(prior.normal.mean, prior.covariance());
  const sensors = new Map<string, WhiteSensor | undefined>();
  const outcomes: (number | Rejection | undefined)[] = [];
  const start = problem.start ?? events.at(0)?.t ?? 0;
  const limit = isStrict ? Infinity : GLITCH_LIMIT ** 2;
  let last = { seconds: 0, moves: [] as readonly (Prediction | undefined)[] };
  for (let place = 0, from = start; place < events.length; place++) {
    const event = events[place];
    const seconds = event.t - from;
    if (!(seconds >= 0) || event.fault !== undefined) return undefined;
    if (seconds > 0 && Math.abs(seconds - last.seconds) > 1e-11 * seconds)
      last = {
        seconds,
        moves: Array.from(dynamics.moves({ start, from, to: event.t, event, inputs: {} }, space.states), predictionOf),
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
    const { fields, whitening, readings, offset } = sensor;
    if (event[fields[0]] === null || (leftOut.size > 0 && leftOut.has(place))) {
      outcomes.push(undefined);
      continue;
    }
    let log = sensor.logScale;
    for (let i = 0; i < fields.length; i++) {
      let z = -offset[i];
      for (let k = 0; k <= i; k++) z += whitening[i][k] * (event[fields[k]] as number);
      log += moments.update(readings[i], z, limit);
    }
    outcomes.push(Number.isNaN(log) ? { kind: 'rejected', t: event.t, event, reason: UNEXPLAINED } : log);
  }
  return { outcomes, warnings: 0 };
}
