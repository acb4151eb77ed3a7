/** Factors with the affine models that stand for them, and the Kalman filter's state after each. */
import type { MeasurementFactor, TransitionFactor } from '../../factors/factors.js';
import type { Information } from '../../kalman/information.js';
import type { LinearizationRule } from '../../kalman/linearize.js';
import type { Affine, Normal } from '../../kalman/normal.js';
import type { WhiteReading } from '../../kalman/update.js';
import type { Flat } from '../../math/flat.js';
import type { Vector } from '../../math/matrix.js';

/** The Kalman filter on the affine models, at one place among the factors. */
export interface Filtered extends Normal {
  /** The logarithm of the probability of all measurements so far. */
  readonly logEvidence: number;
  /** The number of factors so far, which picks the pseudo-random numbers of the next. */
  readonly serial: number;
  /** See `error-samples.ts`. */
  readonly errors: Flat;
}

export interface Tilted {
  /** Set where the factor's skew has been worked out: the density before it is then multiplied by exp(tilt · (x - centre)). */
  readonly tilt?: Vector;
}

/** The next state is affine in this one, plus noise. */
export interface TransitionModel extends Affine, Tilted {
  /** The model's noise, and the scatter of the true transition about this one. */
  readonly covariance: Flat;
  /** A root of the model's noise alone, with any number of columns. */
  readonly noise: Flat;
  /** For a drift: the Runge-Kutta steps that it takes. */
  readonly steps: number;
}

export interface MeasurementModel extends WhiteReading, Tilted {}

export interface LinearTransition {
  readonly isMeasurement: false;
  readonly factor: TransitionFactor;
  readonly model: TransitionModel;
  readonly after: Filtered;
}

/** How a measurement compared with its prediction. */
export interface Surprise {
  /** The log-likelihood of this measurement, and the error in that. */
  readonly logLikelihood: number;
  readonly error: number;
  /** The squared length of the whitened innovation, and the part of that by which the state moved. */
  readonly chiSquared: number;
  readonly moved: number;
  /** What `moved` is on average: the shares of their variances that the measured directions lose. */
  readonly narrowed: number;
  /** The largest share of an innovation's variance that comes from the curvature of this factor and of those before it. */
  readonly curvature: number;
}

export interface LinearMeasurement {
  readonly isMeasurement: true;
  readonly factor: MeasurementFactor;
  readonly model: MeasurementModel;
  readonly after: Filtered;
  readonly surprise: Surprise;
}

export type LinearFactor = LinearTransition | LinearMeasurement;

/** Consecutive factors, and the filter's state before them. */
export interface Sequence {
  readonly start: Filtered;
  readonly factors: readonly LinearFactor[];
  /** What measurements after the last factor say of the state there. */
  readonly beyond?: Information;
}

export const endOf = ({ start, factors }: Sequence): Filtered =>
  factors.length > 0 ? factors[factors.length - 1].after : start;

export interface Linearizing {
  readonly rule: LinearizationRule;
  /** In posterior standard deviations. */
  readonly accuracy: number;
}
