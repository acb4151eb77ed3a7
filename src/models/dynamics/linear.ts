import type { Fields, Span } from '../../filter/event.js';
import { options, squareMatrix, vector } from '../../math/arguments.js';
import { type Covariance, covarianceMatrix, covarianceRoot } from '../../math/covariance.js';
import { apply, type Matrix, plus, type Vector, zeros } from '../../math/matrix.js';
import { memoize } from '../../math/memoize.js';
import { standardNormal } from '../../math/random.js';
import type { AffineTransition } from '../../solvers/affine.js';
import { type Coefficients, constantTransition, varyingTransition } from '../../solvers/linear-transition.js';
import { type DynamicsBase, type Varying, varying } from './dynamics.js';

/** dx = (Fx + l) dt + dw, with E[dw dwᵀ] = Q dt. */
export interface LinearDynamics extends DynamicsBase {
  readonly kind: 'linear';
  /** @internal */
  readonly isConstant: boolean;
  /** @internal */
  coefficients(t: number, inputs: Fields, size: number): Coefficients;
  /** @internal */
  transition(span: Span, size: number): AffineTransition;
}

export interface LinearDynamicsOptions {
  /** F */
  readonly drift: Varying<Matrix>;
  /** l. Default: zero. */
  readonly offset?: Varying<Vector>;
  /** Q, the spectral density of the noise: variance per second. It may be singular. */
  readonly diffusion: Varying<Covariance>;
}

/**
 * Linear dynamics in continuous time, dx = (Fx + l) dt + dw, discretised exactly for an interval of any length.
 *
 * @example
 * linearDynamics({ drift: [[0, 1], [0, 0]], diffusion: [0, 0.01] }); // a position whose velocity wanders
 */
export function linearDynamics(settings: LinearDynamicsOptions): LinearDynamics {
  options('linearDynamics', settings, ['drift', 'offset', 'diffusion']);
  const { drift, offset, diffusion } = settings;
  const coefficientsFor = memoize((size: number) => {
    const F = varying('linearDynamics: drift', drift, (name, value) => squareMatrix(name, value, size));
    const l = varying('linearDynamics: offset', offset ?? zeros(size), (name, value) => vector(name, value, size));
    const Q = varying('linearDynamics: diffusion', diffusion, (name, value) => covarianceMatrix(name, value, size));
    return (t: number, inputs: Fields): Coefficients => ({ F: F(t, inputs), l: l(t, inputs), Q: Q(t, inputs) });
  });
  const dimension =
    typeof drift === 'function' ? [offset, diffusion].find((value) => Array.isArray(value))?.length : squareMatrix('linearDynamics: drift', drift).length;
  if (dimension !== undefined) coefficientsFor(dimension);
  const isConstant = [drift, offset, diffusion].every((value) => typeof value !== 'function');
  const transition = ({ from, to, inputs }: Span, size: number): AffineTransition => {
    const at = (t: number): Coefficients => coefficientsFor(size)(t, inputs);
    return isConstant ? constantTransition(at(from), to - from) : varyingTransition(at, from, to);
  };
  return {
    kind: 'linear',
    dimension,
    isConstant,
    coefficients: (t, inputs, size) => coefficientsFor(size)(t, inputs),
    transition,
    sample(state, span, random) {
      const { matrix, offset: shift, covariance } = transition(span, state.length);
      return plus(plus(apply(matrix, state), shift), apply(covarianceRoot(covariance), state.map(() => standardNormal(random))));
    },
  };
}
