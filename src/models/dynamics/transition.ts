import type { Span } from '../../events/event.js';
import { type Matrix, scale } from '../../math/matrix.js';
import type { Dynamics } from './dynamics.js';
import type { Flow } from './flow.js';
import type { Move } from './move.js';
import { whiteNoise } from './noise.js';

/** The drift alone, over a span. */
export interface Drift {
  readonly kind: 'drift';
  readonly flow: Flow;
  readonly from: number;
  readonly to: number;
}

/** Gaussian noise alone. */
export interface Diffusion {
  readonly kind: 'diffusion';
  readonly covariance: Matrix;
}

/** What a predicting stage has done to the state, for whatever is carried beside the density. */
export type Transition = Move | Drift | Diffusion;

/** What dynamics do over a span. Nonlinear ones in continuous time are split once, which is only a rough account. */
export function transitionsOver(dynamics: Dynamics, span: Span, states: readonly string[]): Transition[] {
  if (dynamics.kind !== 'nonlinear') return [...dynamics.moves(span, states)];
  if (span.to === span.from) return [];
  const covariance = scale(whiteNoise('diffusion', dynamics.diffusion).over(span, states.length), 0.5);
  const half: Diffusion = { kind: 'diffusion', covariance };
  return [half, { kind: 'drift', flow: dynamics.flow(span.inputs, states), from: span.from, to: span.to }, half];
}
