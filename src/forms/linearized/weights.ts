/** Lines for a measurement that is known by its log-likelihood alone: a parabola, in the directions that it depends on. */
import { withBatch } from '../../math/batch.js';
import {
  along,
  type Flat,
  flatOf,
  isFiniteFlat,
  overRoot,
  rowsOf,
  timesRoot,
  timesTransposed,
  whitenRows,
} from '../../math/flat.js';
import type { LogFunction } from '../../math/log-function.js';
import { dot, eigen, identity, type Matrix, minus, plus, square, type Vector, zeros } from '../../math/matrix.js';
import type { Filtered, MeasurementLine, MeasurementLink, Normal, WeightFactor } from './chain.js';
import { updateOn } from './kalman.js';
import { normals } from './normals.js';
import { deviationsAround, hasOddSet, PROBES } from './probes.js';
import { REACH } from './regression.js';

/** The log-likelihood at the mean plus each row of `offsets`. */
function logsAround(logLikelihood: LogFunction, mean: Vector, offsets: Flat): number[] {
  const size = mean.length;
  const logs = zeros(offsets.length / size);
  withBatch(size, ({ points, images, views }) => {
    for (let first = 0; first < logs.length; first += views.length) {
      const count = Math.min(views.length, logs.length - first);
      for (let at = 0; at < count * size; at++) points[at] = mean[at % size] + offsets[first * size + at];
      logLikelihood(points, count, images);
      for (let p = 0; p < count; p++) logs[first + p] = images[p];
    }
  });
  return logs;
}

/** In standard deviations. A gradient by this step is good to about as many digits as it has. */
const SMALL_STEP = 1e-4;
/** What is left of a gradient beside the known directions is a new one if it is over this share of it. */
const NEW_DIRECTION = 30 * SMALL_STEP;

/** An orthonormal basis of the gradients by the standard coordinates. They are taken at oblique points, until one adds nothing. */
function directionsOf(logLikelihood: LogFunction, { mean, root }: Normal): Matrix {
  const size = mean.length;
  const table = normals();
  const basis: Vector[] = [];
  for (let turn = 0, largest = 0; basis.length < size && turn <= Math.max(basis.length, 1); turn++) {
    const place = zeros(size);
    for (let k = 0; k < size; k++) place[k] = table[turn * size + k];
    const offset = timesTransposed(place, root, size);
    const offsets = zeros((size + 1) * size);
    for (let j = 0; j <= size; j++)
      for (let k = 0; k < size; k++)
        offsets[j * size + k] = offset[k] + (j < size ? SMALL_STEP * root[k * size + j] : 0);
    const logs = logsAround(logLikelihood, mean, offsets);
    let rest = zeros(size);
    for (let j = 0; j < size; j++) rest[j] = logs[j] - logs[size];
    if (!isFiniteFlat(rest)) continue;
    largest = Math.max(largest, Math.sqrt(dot(rest, rest)));
    for (const known of basis) rest = plus(rest, known, -dot(rest, known));
    const length = Math.sqrt(dot(rest, rest));
    if (length > NEW_DIRECTION * largest + 1e-14 * Math.abs(logs[size]))
      basis.push(plus(zeros(size), rest, 1 / length));
  }
  return basis;
}

/** A slope needs some curvature to be written as a square. This much, per variance, changes nothing. */
const LEAST_CURVATURE = 1e-4;

interface Parabola {
  readonly line: MeasurementLine;
  /** The largest curvature, which is that of the first row, and the least; per variance. */
  readonly most: number;
  readonly least: number;
}

/** By the mean slope and curvature over a Gaussian. Undefined if the likelihood is zero at a point that this takes. */
function fitParabola(logLikelihood: LogFunction, around: Normal): Parabola | undefined {
  const { mean, root } = around;
  const size = mean.length;
  const basis = directionsOf(logLikelihood, around);
  const rank = basis.length;
  const stencil = [zeros(size)];
  for (let a = 0; a < rank; a++) {
    for (let b = 0; b <= a; b++) {
      const direction = a === b ? basis[a] : plus(basis[a], basis[b]);
      stencil.push(plus(stencil[0], direction, REACH), plus(stencil[0], direction, -REACH));
    }
  }
  const logs = logsAround(logLikelihood, mean, timesTransposed(flatOf(stencil), root, size));
  if (!isFiniteFlat(logs)) return undefined;
  const placeOf = (a: number, b: number): number => 1 + a * (a + 1) + 2 * b;
  const fall = (a: number, b: number): number => (2 * logs[0] - logs[placeOf(a, b)] - logs[placeOf(a, b) + 1]) / 3;
  const curvature = square(rank, (a, b) =>
    a === b ? fall(a, a) : (fall(Math.max(a, b), Math.min(a, b)) - fall(a, a) - fall(b, b)) / 2,
  );
  const { values, vectors } = rank > 1 ? eigen(curvature) : { values: curvature[0] ?? [], vectors: [[1]] };
  const value = zeros(rank);
  const spread = zeros(rank * size);
  let logScale = logs[0];
  for (let i = 0; i < rank; i++) {
    const own = values[rank - 1 - i];
    const width = Math.sqrt(Math.max(own, LEAST_CURVATURE));
    for (let a = 0; a < rank; a++) {
      const share = vectors[a][rank - 1 - i];
      value[i] -= (share * (logs[placeOf(a, a)] - logs[placeOf(a, a) + 1])) / (2 * REACH * width);
      for (let k = 0; k < size; k++) spread[i * size + k] += width * share * basis[a][k];
    }
    logScale += (value[i] * value[i] + width * width - own) / 2;
  }
  return {
    line: { centre: mean, value, slopes: overRoot(spread, root, size), force: undefined, logScale },
    most: Math.max(values[rank - 1] ?? 0, LEAST_CURVATURE),
    least: values[0] ?? 0,
  };
}

function logOnLine(line: MeasurementLine, point: Vector): number {
  const residuals = along(line.value, line.slopes, point, line.centre);
  return line.logScale - dot(residuals, residuals) / 2;
}

const squaredDistance = ({ mean, root }: Normal, point: Vector): number =>
  squaredLength(whitenRows(minus(point, mean), root, mean.length));

const squaredLength = (vector: Vector): number => dot(vector, vector);

const MOST_ITERATIONS = 30;

/** Newton's method, to the parabola that is fitted around the posterior that it gives. */
function settledParabola(before: Filtered, logLikelihood: LogFunction): Parabola | undefined {
  const bare = { ...before, probes: [] };
  const origin = zeros(before.mean.length);
  const heightAt = (point: Vector): number =>
    logsAround(logLikelihood, point, origin)[0] - squaredDistance(before, point) / 2;
  let around: Normal = before;
  for (let iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
    const parabola = fitParabola(logLikelihood, around);
    if (!parabola) return undefined;
    const { after } = updateOn(bare, parabola.line);
    // Within a deviation, and not much narrower: the probes measure what is left.
    if (squaredDistance(after, around.mean) < 1 && parabola.most < 2) return parabola;
    // The mean is not the mode, so a step may lose a little height.
    const least = heightAt(around.mean) - 1;
    let { mean } = after;
    for (let halving = 0; halving < 20 && !(heightAt(mean) > least); halving++)
      mean = plus(mean, minus(around.mean, mean), 0.5);
    around = { mean, root: after.root };
  }
  return undefined;
}

/** A state with e⁻⁵ of the posterior's peak still counts, and so does being wrong about it by e³. */
const COUNTS = -5;
const FAR_OFF = 3;

/** Whether the true posterior has mass where the parabola's has none, or the reverse, at three of the prediction's deviations. */
function isMisleading(before: Filtered, after: Normal, line: MeasurementLine, logLikelihood: LogFunction): boolean {
  const size = before.mean.length;
  const seen =
    line.value.length > 0 ? rowsOf(timesRoot(line.slopes, before.root, size), line.value.length) : identity(size);
  const places = seen.flatMap((row) =>
    [-3, -1.5, 1.5, 3].map((reach) => plus(zeros(size), row, reach / Math.sqrt(dot(row, row)))),
  );
  const offsets = timesTransposed(flatOf(places), before.root, size);
  const logs = logsAround(logLikelihood, before.mean, offsets);
  const peak = logOnLine(line, after.mean) - squaredDistance(before, after.mean) / 2;
  return rowsOf(offsets, places.length).some((offset, p) => {
    const rest = -squaredLength(places[p]) / 2 - peak;
    const fitted = logOnLine(line, plus(before.mean, offset));
    return Math.abs(logs[p] - fitted) > FAR_OFF && Math.max(logs[p], fitted) + rest > COUNTS;
  });
}

/** A likelihood that curves upward by this much, per variance, is on its way to a second mode. */
const CONVEX = -0.1;

export function linkWeight(before: Filtered, factor: WeightFactor, around?: Normal): MeasurementLink | undefined {
  const { logLikelihood } = factor;
  const parabola = around ? fitParabola(logLikelihood, around) : settledParabola(before, logLikelihood);
  if (!parabola) return undefined;
  const { line, most, least } = parabola;
  const rank = line.value.length;
  const posterior = around ?? updateOn({ ...before, probes: [] }, line).after;
  const deviations = deviationsAround(before, posterior);
  const logs = logsAround(logLikelihood, posterior.mean, deviations);
  // An error δ in the log-likelihood moves the state by about δ deviations, as would this departure of the strongest row.
  const departures = zeros(PROBES * rank);
  if (rank > 0) {
    rowsOf(deviations, PROBES).forEach((deviation, p) => {
      const error = logs[p] - logOnLine(line, plus(posterior.mean, deviation));
      departures[p * rank] = Math.max(error, -FAR_OFF) / Math.sqrt(most);
    });
  }
  const { after, surprise } = updateOn(before, line, hasOddSet(before) ? departures.concat(departures) : departures);
  const isBent = least < CONVEX || (!around && isMisleading(before, after, line, logLikelihood));
  const error = most > 100 * LEAST_CURVATURE ? surprise.error : 0;
  const moved = squaredDistance(before, after.mean);
  return { isMeasurement: true, factor, line, after, surprise: { ...surprise, error, moved }, bend: Number(isBent) };
}
