import type { LogFunction } from '../../math/log-function.js';
import type { Matrix, Vector } from '../../math/matrix.js';
import type { PointMap } from '../../math/point-map.js';
import type { Distribution } from '../distributions/distribution.js';

/** z = h(x) + noise, for the fields that a measurement has. */
export interface AdditiveReading {
  /** z - h(x), by the shorter way round on a periodic field. If lenient, NaN where h has no value. */
  readonly residuals: (points: Float64Array, count: number, results: Float64Array, isLenient?: boolean) => void;
  readonly noise: Distribution;
  /** For each field its period, or zero. Absent if none has one. */
  readonly periods?: Vector;
  /** H, where the sensor is declared to be h(x) = Hx + offset. */
  readonly matrix?: Matrix;
}

/** The likelihood of one measurement, as a function of the state. */
export interface Likelihood {
  /** It is the sum of these. Each is searched for by itself, or a narrow one could hide under a wide one. */
  readonly terms: readonly LogFunction[];
  /** The same, but zero wherever the user's function has no value: for states so far out that it need have none. */
  readonly lenientTerms: readonly LogFunction[];
  /** The log-likelihood of a perfect match, or Infinity if that is not known. */
  readonly peak: number;
  /** Set where the measurement is a function of the state plus noise. */
  readonly additive?: AdditiveReading;
  /** Set in place of that where the noise has a factor that depends on the state: the likelihood without it, and the factor on each field. */
  readonly scaled?: { readonly unscaled: Likelihood; readonly scales: AdditiveReading['residuals'] };
  /** A smooth function of the state, through which alone a likelihood that is not additive depends on it. NaN where it has no value. */
  readonly reads?: { readonly map: PointMap; readonly outputs: number };
  /** For a scan: it is exp(logMiss), plus that of each detection times its exp(logOdds). */
  readonly scan?: { readonly detections: readonly Likelihood[]; readonly logMiss: number; readonly logOdds: Vector };
  /** The number of measured values. */
  readonly size: number;
  /** The names of the context, where codecs declare it: of all in an event that is not a number or text, only these matter. */
  readonly typed?: readonly string[];
  /** The names of the measured values. */
  readonly fields?: readonly string[];
}

/** A state explains a measurement if its log-likelihood is within this of the peak: five standard deviations. */
export const PLAUSIBLE = 12.5;

/** Refuses a sensor's noise that has no density, for the forms that weigh points by one. */
export function checkHasDensity(sensor: string | undefined, noise?: Distribution): void {
  if (!noise || noise.logDensities) return;
  throw new RangeError(
    `Sensor "${sensor}": its noise is singular, which only the Gaussian form can take. Give every field some variance, or keep the model linear and use scheme auto.`,
  );
}
