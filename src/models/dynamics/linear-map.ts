import type { Span } from '../../events/event.js';
import { type AffineTransition, chain, repeated } from '../../math/linear-transition.js';
import { identity, type Matrix, plus, tabulate, type Vector, zeros } from '../../math/matrix.js';
import { options, squareMatrix, vector } from '../../support/arguments.js';
import { memoize, once } from '../../support/memoize.js';
import type { Distribution } from '../distributions/distribution.js';
import { type Context, type LinearMap, type Varying, varying } from './dynamics.js';
import { gaussianMove } from './linear.js';
import { affineMove, type Move } from './move.js';
import { stepNoise } from './noise.js';
import { stepsUpTo, stepTimes, type Timing } from './timing.js';
import { affineOf } from './transition.js';

export type LinearMapOptions = Timing & {
  /** F. It may be singular. Default: the identity. */
  readonly matrix?: Varying<Matrix>;
  /** u. Default: zero. */
  readonly offset?: Varying<Vector>;
  /** w, of any distribution. */
  readonly noise: Varying<Distribution>;
};

/**
 * Linear dynamics in discrete time: x' = Fx + u + w.
 *
 * @example
 * linearMap({ every: 1, matrix: [[0.95]], noise: studentT({ degreesOfFreedom: 5, scale: 0.01 }) });
 * linearMap({ on: 'move', offset: ({ dx, dy }) => [dx, dy], noise: gaussian({ covariance: [1, 1] }) });
 */
export function linearMap(settings: LinearMapOptions): LinearMap {
  options('linearMap', settings, ['matrix', 'offset', 'noise', 'every', 'on']);
  const { matrix, offset, noise } = settings;
  const stepsIn = stepTimes('linearMap', settings);
  const dimension =
    typeof noise === 'function'
      ? [matrix, offset].find((value) => Array.isArray(value))?.length
      : stepNoise('linearMap: noise', noise).dimension;
  const sized = memoize((size: number) => ({
    F: varying('linearMap: matrix', matrix ?? identity(size), (name, value) => squareMatrix(name, value, size)),
    u: varying('linearMap: offset', offset ?? zeros(size), (name, value) => vector(name, value, size)),
    w: varying('linearMap: noise', noise, (name, value) => stepNoise(name, value, size)),
  }));
  if (dimension !== undefined) sized(dimension);
  const movesAt = (contexts: readonly Context[], size: number): Move[] => {
    const { F, u, w } = sized(size);
    const steps = contexts.map((context) => ({ matrix: F(context), offset: u(context), noise: w(context) }));
    const gaussians = steps.flatMap(({ matrix, offset, noise: { gaussian } }): AffineTransition[] =>
      gaussian ? [{ matrix, offset: plus(offset, gaussian.mean), covariance: gaussian.covariance }] : [],
    );
    // Gaussian steps add up to one.
    if (steps.length > 1 && gaussians.length === steps.length) return [gaussianMove(gaussians.reduce(chain))];
    return steps.map((step) => affineMove(step.matrix, step.offset, step.noise));
  };
  const isConstant = [matrix, offset, noise].every((value) => typeof value !== 'function');
  const one = once(() => movesAt([{}], dimension ?? 0)[0]);
  const constantMoves = memoize((count: number): Move[] => {
    const affine = count > 1 ? affineOf(one()) : undefined;
    return affine ? [gaussianMove(repeated(affine, count))] : tabulate(count, one);
  });
  const { every } = settings;
  const countIn = (span: Span): number =>
    every !== undefined && typeof noise !== 'function' && noise.gaussian
      ? stepsUpTo(span.to, span.start, every) - stepsUpTo(span.from, span.start, every)
      : stepsIn(span).length;
  return {
    kind: 'linear-map',
    dimension,
    on: settings.on,
    every: settings.every,
    moves: (span, { length }) => (isConstant ? constantMoves(countIn(span)) : movesAt(stepsIn(span), length)),
  };
}
