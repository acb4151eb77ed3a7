import type { Span } from '../../filter/event.js';
import { type Covariance, covarianceMatrix } from '../../math/covariance.js';
import { type Matrix, scale, square, zeros } from '../../math/matrix.js';
import { memoize } from '../../math/memoize.js';
import { varyingTransition } from '../../solvers/linear-transition.js';
import { type Varying, varying } from './dynamics.js';

/** ∫ Q(t) dt over a span, for a state of a given size. */
export function integratedNoise(name: string, diffusion: Varying<Covariance>): (span: Span, size: number) => Matrix {
  if (typeof diffusion !== 'function') covarianceMatrix(name, diffusion);
  const sized = memoize((size: number) => varying(name, diffusion, (label, value) => covarianceMatrix(label, value, size)));
  return ({ from, to, inputs }, size) => {
    if (typeof diffusion !== 'function') return scale(sized(size)(from, inputs), to - from);
    const [F, l] = [square(size, () => 0), zeros(size)];
    return varyingTransition((t) => ({ F, l, Q: sized(size)(t, inputs) }), from, to).covariance;
  };
}
