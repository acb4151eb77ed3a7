/** A problem's dynamics and sensors as the factors of a chain. */
import type { SensorEvent, Span } from '../../events/event.js';
import { noiseRoot } from '../../math/covariance.js';
import { type Flat, flatOf } from '../../math/flat.js';
import { logSum } from '../../math/log-function.js';
import { type Matrix, scale } from '../../math/matrix.js';
import type { Distribution } from '../../models/distributions/distribution.js';
import type { NonlinearDynamics } from '../../models/dynamics/dynamics.js';
import type { Move } from '../../models/dynamics/move.js';
import { whiteNoise } from '../../models/dynamics/noise.js';
import type { Likelihood } from '../../models/sensors/likelihood.js';
import { memoizeWeakly } from '../../support/memoize.js';
import type { DriftFactor, MapFactor, MeasurementFactor, Noise } from './chain.js';

const noiseOf = memoizeWeakly(({ mean, covariance }: NonNullable<Distribution['gaussian']>): Noise => ({
  mean,
  covariance: flatOf(covariance),
  root: flatOf(noiseRoot(covariance)),
}));
const flatMatrix = memoizeWeakly(flatOf);
const negated = memoizeWeakly((matrix: Matrix) => flatOf(scale(matrix, -1)));

/** Without the rest of a step, which a window is not to keep alive. */
export const bareSpan = ({ start, from, to, event, inputs, since }: Span): Span => ({
  start,
  from,
  to,
  event,
  inputs,
  since,
});

/** Undefined unless the move adds Gaussian noise. */
export function mapFactor(move: Move, span: Span, place: number): MapFactor | undefined {
  if (move.kind === 'general' || !move.noise.gaussian) return undefined;
  const matrix = move.affine && flatMatrix(move.affine.matrix);
  return { kind: 'map', map: move.map, noise: noiseOf(move.noise.gaussian), matrix, span, place };
}

const diffusionOf = memoizeWeakly(({ diffusion }: NonlinearDynamics): ((span: Span, size: number) => Flat) => {
  const noise = whiteNoise('nonlinearDynamics: diffusion', diffusion);
  const roots: Flat[] = [];
  return typeof diffusion === 'function'
    ? (span, size) => flatOf(noiseRoot(scale(noise.over(span, size), 1 / (span.to - span.from))))
    : (_, size) => (roots[size] ??= flatOf(noiseRoot(noise.at(0, {}, size))));
});

export const driftFactor = (dynamics: NonlinearDynamics, span: Span, states: readonly string[]): DriftFactor => ({
  kind: 'drift',
  flow: dynamics.flow(span.inputs, states),
  root: diffusionOf(dynamics)(span, states.length),
  span,
});

export function measurementFactor({ additive, lenientTerms }: Likelihood, event?: SensorEvent): MeasurementFactor {
  const logLikelihood = logSum(lenientTerms);
  const noise = additive?.noise.gaussian;
  if (!noise) return { kind: 'weight', logLikelihood, event };
  return {
    kind: 'reading',
    residuals: additive.residuals,
    noise: noiseOf(noise),
    matrix: additive.matrix && !additive.isPeriodic ? negated(additive.matrix) : undefined,
    logLikelihood: additive.noise.logDensities && logLikelihood,
    event,
  };
}
