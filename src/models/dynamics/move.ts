import type { Span } from '../../events/event.js';
import type { LogFunction } from '../../math/log-function.js';
import { join, type Matrix, plus, type Vector } from '../../math/matrix.js';
import { mapOne, type PointMap } from '../../math/point-map.js';
import type { Random } from '../../math/random.js';
import type { Distribution } from '../distributions/distribution.js';

interface Keyed {
  /** Equal keys stand for the same move, so that its kernel can be kept. */
  readonly key: string;
}

/** x' = map(x) + w */
export interface AdditiveMove extends Keyed {
  readonly kind: 'additive';
  readonly map: PointMap;
  readonly noise: Distribution;
  /** The map again, where it is affine. */
  readonly affine?: { readonly matrix: Matrix; readonly offset: Vector };
}

/** Any p(x' | x). */
export interface GeneralMove extends Keyed {
  readonly kind: 'general';
  logDensitiesFrom(previous: Float64Array): LogFunction;
  sample(previous: Vector, random: Random): Vector;
}

/** x' = map(x, w) */
export interface StochasticMove extends Keyed {
  readonly kind: 'stochastic';
  /** Each of its points is a state and then a value of the noise. */
  readonly map: PointMap;
  readonly noise: Distribution;
  /** The same move with standard noise. Undefined unless the noise is Gaussian. */
  standard(): StandardMove | undefined;
}

/** One step of the state in discrete time. */
export type Move = AdditiveMove | StochasticMove | GeneralMove;

/** Draws the state after a move. */
export function sampleMove(move: Move, state: Vector, random: Random): Vector {
  if (move.kind === 'general') return move.sample(state, random);
  return move.kind === 'additive'
    ? plus(mapOne(move.map, state), move.noise.sample(random))
    : mapOne(move.map, join(state, move.noise.sample(random)), state.length);
}

/** A move as a map of the state and of `rank` standard Gaussian numbers after it. */
export interface StandardMove {
  readonly map: PointMap;
  readonly rank: number;
}

const identities = new WeakMap<Distribution, number>();
let issued = 0;

export function noiseKey(noise: Distribution): string {
  if (noise.gaussian) return JSON.stringify(noise.gaussian);
  if (!identities.has(noise)) identities.set(noise, issued++);
  return `#${identities.get(noise)}`;
}

export function affineMove(matrix: Matrix, offset: Vector, noise: Distribution): AdditiveMove {
  const size = offset.length;
  return {
    kind: 'additive',
    noise,
    affine: { matrix, offset },
    get key() {
      return JSON.stringify([matrix, offset, noiseKey(noise)]);
    },
    map(points, count, images) {
      for (let at = 0; at < count * size; at += size) {
        for (let i = 0; i < size; i++) {
          let total = offset[i];
          for (let k = 0; k < size; k++) total += matrix[i][k] * points[at + k];
          images[at + i] = total;
        }
      }
    },
  };
}

/** The noise of dx = G(x) dw over one span. B = G √(∫Q dt) has a row for each state, and a column for each of `rank` standard increments. */
export interface Dispersion {
  readonly size: number;
  readonly rank: number;
  /** Writes B for each point. If lenient, NaN where G has no value. */
  readonly map: (points: Float64Array, count: number, results: Float64Array, isLenient?: boolean) => void;
}

export type DispersionOver = (span: Pick<Span, 'from' | 'to' | 'inputs'>, states: readonly string[]) => Dispersion;
