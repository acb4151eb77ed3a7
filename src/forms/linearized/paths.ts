/**
 * Guided paths: the true model is simulated along a chain, with its noise drawn as the lines' backward messages would have it, and each
 * path is weighted exactly. Each has a twin that takes the same draws through the lines themselves. What the twins should give is
 * known, so their sampling error is known too, and is taken off the paths'.
 */
import { withBatch } from '../../math/batch.js';
import {
  type Flat,
  gramFlat,
  logDeterminantOfRoot,
  narrowRoot,
  overRoot,
  timesTransposed,
  transposeFlat,
} from '../../math/flat.js';
import { BATCH } from '../../math/log-function.js';
import { zeros } from '../../math/matrix.js';
import type { PointMap } from '../../math/point-map.js';
import type { Filtered, Line, Link, MeasurementLink, TransitionLink } from './chain.js';
import { predictOn, updateOn } from './kalman.js';
import { type Message, messagesOf, tiltOf } from './messages.js';
import { evenNormals, normals, NORMALS_MASK, placeFor } from './normals.js';
import { rungeKutta } from './transitions.js';

export const MOST_PATHS = 2 ** 16;

/** States one after another, and the logarithm of the weight of each. */
export interface Ensemble {
  readonly states: Float64Array;
  readonly logs: Float64Array;
}

export interface Paths {
  readonly truths: Ensemble;
  readonly twins: Ensemble;
  /** The exact filter of the model that the twins follow. */
  readonly control: Filtered;
}

/** A link as the twins follow it: with the model's own noise, and no scatter or skew. */
const withoutScatter = (link: Link): Link =>
  link.isMeasurement
    ? { ...link, line: { ...link.line, force: undefined } }
    : {
        ...link,
        line: { ...link.line, force: undefined, covariance: gramFlat(link.line.noise, link.line.value.length) },
      };

const followLine = (before: Filtered, link: Link): Filtered =>
  link.isMeasurement ? updateOn(before, link.line).after : predictOn(before, link.line);

/**
 * Adds G w to each state x. The model has w standard; it is drawn from N(a - B (x - c), M⁻ᵀ M⁻¹ · widening²), and the ratio of the two
 * densities goes into the weight.
 */
function addNoise(
  ensembles: readonly Ensemble[],
  root: Flat,
  size: number,
  message: Message | undefined,
  draws: Float64Array,
  first: number,
  widening = 1,
): void {
  const rank = root.length / size;
  if (rank === 0) return;
  const guide = message ?? { centre: zeros(size), gradient: zeros(size), information: zeros(size * size) };
  const { centre, gradient } = guide;
  const { precision, seen, spread } = tiltOf(guide, root);
  const unit = zeros(rank * rank);
  for (let j = 0; j < rank; j++) unit[j * rank + j] = 1;
  const shaping = transposeFlat(overRoot(unit, precision, rank), rank);
  const pulls = timesTransposed(gradient, transposeFlat(spread, size), size);
  const feedback = transposeFlat(seen, size);
  const constant = rank * Math.log(widening) - logDeterminantOfRoot(precision, rank);
  const mask = first < 0 ? -1 : NORMALS_MASK;
  const offset = zeros(size);
  const pulled = zeros(rank);
  for (const { states, logs } of ensembles) {
    for (let p = 0, at = 0, next = Math.max(first, 0); p < logs.length; p++, at += size) {
      let squares = 0;
      for (let k = 0; k < size; k++) offset[k] = states[at + k] - centre[k];
      for (let j = 0, row = 0; j < rank; j++, row += size) {
        const draw = draws[next++ & mask];
        let total = pulls[j] + widening * draw;
        for (let k = 0; k < size; k++) total -= feedback[row + k] * offset[k];
        pulled[j] = total;
        squares += draw * draw;
      }
      for (let j = 0, row = 0; j < rank; j++, row += rank) {
        let noise = 0;
        for (let i = j; i < rank; i++) noise += shaping[row + i] * pulled[i];
        squares -= noise * noise;
      }
      for (let k = 0, row = 0; k < size; k++, row += rank) {
        let total = 0;
        for (let j = 0; j < rank; j++) total += spread[row + j] * pulled[j];
        states[at + k] += total;
      }
      logs[p] += constant + squares / 2;
    }
  }
}

/** Hands each batch of states to a function, and then its results to another. */
function inBatches(
  { states, logs }: Ensemble,
  size: number,
  map: PointMap,
  take: (results: Float64Array, first: number, count: number) => void,
): void {
  withBatch(size, ({ points }) =>
    withBatch(size, ({ points: results }) => {
      for (let first = 0; first < logs.length; first += BATCH) {
        const count = Math.min(BATCH, logs.length - first);
        points.set(states.subarray(first * size, (first + count) * size));
        map(points, count, results);
        take(results, first, count);
      }
    }),
  );
}

function moveAlong({ states }: Ensemble, { centre, value, slopes }: Line): void {
  const size = centre.length;
  const offset = zeros(size);
  for (let at = 0; at < states.length; at += size) {
    for (let k = 0; k < size; k++) offset[k] = states[at + k] - centre[k];
    for (let i = 0, row = 0; i < size; i++, row += size) {
      let total = value[i];
      for (let k = 0; k < size; k++) total += slopes[row + k] * offset[k];
      states[at + i] = total;
    }
  }
}

function move({ truths, twins, control }: Paths, { factor, line }: TransitionLink, message?: Message): void {
  const size = line.centre.length;
  const { states, logs } = truths;
  if (factor.kind === 'map' && factor.matrix) moveAlong(truths, line);
  else {
    const bias = factor.kind === 'map' ? factor.noise.mean : zeros(size);
    inBatches(
      truths,
      size,
      factor.kind === 'map' ? factor.map : rungeKutta(factor, line.steps),
      (images, first, count) => {
        for (let p = 0, at = 0; p < count; p++, at += size) {
          let total = 0;
          for (let k = 0; k < size; k++) total += states[first * size + at + k] = images[at + k] + bias[k];
          if (Math.abs(total) < 1e100) continue;
          // A path that has blown up explains nothing, and goes on from somewhere harmless.
          logs[first + p] = -Infinity;
          states.set(line.value, first * size + at);
        }
      },
    );
  }
  moveAlong(twins, line);
  const root = factor.kind === 'map' ? line.noise : narrowRoot(gramFlat(line.noise, size), size);
  addNoise([truths, twins], root, size, message, normals(), placeFor(control.serial));
}

function weighAlong({ states, logs }: Ensemble, { centre, value, slopes, logScale }: MeasurementLink['line']): void {
  const size = centre.length;
  for (let p = 0, at = 0; p < logs.length; p++, at += size) {
    let squares = 0;
    for (let i = 0, row = 0; i < value.length; i++, row += size) {
      let residual = value[i];
      for (let k = 0; k < size; k++) residual += slopes[row + k] * (states[at + k] - centre[k]);
      squares += residual * residual;
    }
    logs[p] += logScale - squares / 2;
  }
}

function weigh({ truths, twins }: Paths, { factor, line }: MeasurementLink): void {
  weighAlong(twins, line);
  if (!factor.logLikelihood || (factor.kind === 'reading' && factor.matrix)) return weighAlong(truths, line);
  inBatches(truths, line.centre.length, factor.logLikelihood, (logs, first, count) => {
    for (let p = 0; p < count; p++) truths.logs[first + p] += logs[p];
  });
}

function walk(paths: Paths, links: readonly Link[], messages: readonly (Message | undefined)[]): Paths {
  return links.reduce((before, link, i) => {
    if (link.isMeasurement) weigh(before, link);
    else move(before, link, messages[i + 1]);
    return { ...before, control: followLine(before.control, withoutScatter(link)) };
  }, paths);
}

/** Four arrays in one allocation, which takes as long as filling them. */
function blankPaths(count: number, control: Filtered): Paths {
  const size = control.mean.length;
  const numbers = new Float64Array(2 * count * (size + 1));
  const ensembleAt = (first: number): Ensemble => ({
    logs: numbers.subarray(first, first + count),
    states: numbers.subarray(first + count, first + count * (size + 1)),
  });
  return { truths: ensembleAt(0), twins: ensembleAt(count * (size + 1)), control };
}

/** The paths, carried on through some more links. */
export function extendPaths(paths: Paths, links: readonly Link[]): Paths {
  const copy = blankPaths(paths.truths.logs.length, paths.control);
  for (const part of ['truths', 'twins'] as const) {
    copy[part].states.set(paths[part].states);
    copy[part].logs.set(paths[part].logs);
  }
  return walk(copy, links, messagesOf(links));
}

/** Paths from the start of a chain. */
export function drawPaths(start: Filtered, links: readonly Link[], count: number): Paths {
  const size = start.mean.length;
  const messages = messagesOf(links);
  const paths = blankPaths(count, { ...start, probes: [] });
  const ensembles = [paths.truths, paths.twins];
  for (const { states, logs } of ensembles) {
    for (let at = 0; at < states.length; at++) states[at] = start.mean[at % size];
    logs.fill(start.logEvidence);
  }
  // A skewed posterior has one tail that is longer than the lines'. This widening costs a third of the paths, in any number of states.
  const widening = 1 + 0.7 / Math.sqrt(size);
  addNoise(ensembles, start.root, size, messages[0], evenNormals(size, count, MOST_PATHS), -1, widening);
  return walk(paths, links, messages);
}

/** A measurement without noise leaves no path any weight. */
export const canWeigh = (links: readonly Link[]): boolean =>
  links.every((link) => !link.isMeasurement || link.factor.logLikelihood);
