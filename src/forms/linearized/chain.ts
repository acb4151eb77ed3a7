/**
 * The model over a stretch of time, as a chain of factors: transitions and measurements. Each has a line fitted to it, and a Kalman
 * filter runs on the lines.
 */
import type { SensorEvent, Span } from '../../events/event.js';
import type { Flat } from '../../math/flat.js';
import type { LogFunction } from '../../math/log-function.js';
import type { Vector } from '../../math/matrix.js';
import type { PointMap } from '../../math/point-map.js';
import type { Flow } from '../../models/dynamics/flow.js';
import type { AdditiveReading } from '../../models/sensors/likelihood.js';

export interface Normal {
  readonly mean: Vector;
  readonly root: Flat;
}

/** Gaussian noise. Its root has a column for each direction in which there is any. */
export interface Noise extends Normal {
  readonly covariance: Flat;
}

/** x' = map(x) + noise */
export interface MapFactor {
  readonly kind: 'map';
  readonly map: PointMap;
  readonly noise: Noise;
  /** Set where the map is declared to be affine. */
  readonly matrix?: Flat;
  /** It is the move of this place among those of the span. */
  readonly span: Span;
  readonly place: number;
}

/** dx = f(x, t) dt + dw from `span.from` to `span.to`, which is short enough for its noise to be added at its end. */
export interface DriftFactor {
  readonly kind: 'drift';
  readonly flow: Flow;
  /** Of the noise over one second. */
  readonly root: Flat;
  readonly span: Span;
}

/** A measurement whose residuals are Gaussian noise. */
export interface ReadingFactor {
  readonly kind: 'reading';
  readonly residuals: AdditiveReading['residuals'];
  readonly noise: Noise;
  /** The slopes of the residuals, where the sensor is declared to be linear. */
  readonly matrix?: Flat;
  /** Absent if the noise is singular. */
  readonly logLikelihood?: LogFunction;
  readonly event?: SensorEvent;
}

/** Any other measurement. */
export interface WeightFactor {
  readonly kind: 'weight';
  readonly logLikelihood: LogFunction;
  readonly event?: SensorEvent;
}

export type TransitionFactor = MapFactor | DriftFactor;
export type MeasurementFactor = ReadingFactor | WeightFactor;

/** value + slopes · (x - centre) */
export interface Line {
  readonly centre: Vector;
  readonly value: Vector;
  readonly slopes: Flat;
  /** Set where the factor's skew has been worked out: the density before it is then multiplied by exp(force · (x - centre)). */
  readonly force?: Vector;
}

/** The next state is the line plus noise. */
export interface TransitionLine extends Line {
  /** The model's noise, and the scatter of the model about the line. */
  readonly covariance: Flat;
  /** A root of the model's noise alone, with any number of columns. */
  readonly noise: Flat;
  /** For a drift: the Runge-Kutta steps that it takes. */
  readonly steps: number;
}

/** The log-likelihood is logScale - |line|² / 2. */
export interface MeasurementLine extends Line {
  readonly logScale: number;
}

/** The Kalman filter on the lines, at one place in the chain. */
export interface Filtered extends Normal {
  /** The logarithm of the probability of all measurements so far. */
  readonly logEvidence: number;
  /** The number of factors so far, which picks the pseudo-random numbers of the next. */
  readonly serial: number;
  /** See `probes.ts`. */
  readonly probes: Flat;
}

export interface TransitionLink {
  readonly isMeasurement: false;
  readonly factor: TransitionFactor;
  readonly line: TransitionLine;
  readonly after: Filtered;
}

/** How a measurement fell. */
export interface Surprise {
  /** The log-likelihood of this measurement, and the error in that. */
  readonly logLikelihood: number;
  readonly error: number;
  /** The squared length of the whitened innovation, and the part of that by which the state moved. */
  readonly chiSquared: number;
  readonly moved: number;
  /** What `moved` is on average: the shares of their variances that the measured directions lose. */
  readonly narrowed: number;
}

export interface MeasurementLink {
  readonly isMeasurement: true;
  readonly factor: MeasurementFactor;
  readonly line: MeasurementLine;
  readonly after: Filtered;
  readonly surprise: Surprise;
  /** The largest share of a field's predicted variance that the line leaves unexplained. */
  readonly bend: number;
}

export type Link = TransitionLink | MeasurementLink;

export interface Chain {
  readonly start: Filtered;
  readonly links: readonly Link[];
}

export const endOf = ({ start, links }: Chain): Filtered => (links.length > 0 ? links[links.length - 1].after : start);

/** How lines are fitted. */
export type LineRule = 'regression' | 'unscented' | 'tangent';

export interface Fitting {
  readonly rule: LineRule;
  /** In posterior standard deviations. */
  readonly accuracy: number;
}
