import type { StateMoments } from '../../density/answers.js';
import {
  add,
  dot,
  flatten,
  invert,
  logDeterminant,
  type Matrix,
  minus,
  multiply,
  plus,
  quadratic,
  trace,
  type Vector,
} from '../../math/matrix.js';
import { mapAll } from '../../math/point-map.js';
import type { Distribution } from '../../models/distributions/distribution.js';
import { asGaussianSums } from '../../models/distributions/gaussian-sum.js';
import { normal } from '../../models/distributions/gaussian.js';
import { withNoise } from '../../models/sensors/additive.js';
import type { Likelihood } from '../../models/sensors/likelihood.js';
import { continuousFormOf } from '../continuous/forms.js';
import type { Filled } from './component.js';
import type { Source } from './regroup.js';

/** A component, and one way in which a measurement may have come about. */
export interface Branch {
  readonly component: Filled & Source;
  /** Absent if the target was missed. */
  readonly likelihood?: Likelihood;
  readonly logOdds: number;
}

/** A hypothesis with less than e^(-this) of the weight of the best is dropped. */
export const FAINT = 25;
/** Likewise among the terms of the noise, whose posteriors are much alike. */
const FAINT_TERM = 10;

interface NoiseTerm {
  readonly noise: Distribution;
  readonly logWeight: number;
}

const knownTerms = new WeakMap<Distribution, readonly NoiseTerm[] | undefined>();

/** Noise as a sum of Gaussians, if it is one: Student's t is, to any depth that an outlier could reach. */
function termsOf(noise: Distribution): readonly NoiseTerm[] | undefined {
  if (noise.gaussian) return [{ noise, logWeight: 0 }];
  if (!knownTerms.has(noise)) {
    const sums = asGaussianSums(noise, 100);
    const terms =
      sums?.length === 1 ? sums[0].map((term) => ({ ...term, noise: normal(term.mean, term.covariance) })) : undefined;
    knownTerms.set(noise, terms?.every((term) => term.noise.logDensities) ? terms : undefined);
  }
  return knownTerms.get(noise);
}

interface Innovation {
  readonly precision: Matrix;
  readonly bias: Vector;
  readonly logPeak: number;
  readonly curvature: number;
}

/** A generous estimate of the log-evidence of each detection under some noise. Undefined if there is none. */
function likelyEvidence(
  { density }: Filled,
  detections: readonly Likelihood[],
  residuals: Matrix,
): ((detection: number, noise: Distribution) => number) | undefined {
  // The nearest stands for all, since its periodic fields are furthest from wrapping.
  const distances = residuals.map((own) => dot(own, own));
  const nearest = Math.max(0, distances.indexOf(Math.min(...distances)));
  const expected = continuousFormOf(density).predictMeasurement?.(density, detections[nearest]);
  if (!expected) return undefined;
  const innovationUnder = (noise: StateMoments): Innovation => {
    const covariance = add(expected.covariance, noise.covariance);
    const precision = invert(covariance);
    return {
      precision,
      bias: minus(minus(expected.mean, residuals[nearest]), noise.mean),
      logPeak: -(logDeterminant(covariance) + covariance.length * Math.log(2 * Math.PI)) / 2,
      curvature: Math.sqrt(2 * Math.max(trace(multiply(precision, expected.scatter)), 0)),
    };
  };
  const known = new Map<Distribution, Innovation>();
  return (detection, noise) => {
    const innovation = known.get(noise) ?? innovationUnder(noise.gaussian as StateMoments);
    known.set(noise, innovation);
    const { precision, bias, logPeak, curvature } = innovation;
    const squared = quadratic(precision, plus(residuals[detection], bias));
    // A curved sensor's residuals have exponential tails.
    return logPeak - squared / (2 * (1 + curvature * Math.sqrt(squared)));
  };
}

/**
 * A branch for each component and each account of a measurement that is worth following: a miss or one of a scan's detections,
 * and one of the Gaussians that the noise is a sum of.
 */
export function branchesOf(components: readonly (Filled & Source)[], likelihood: Likelihood): Branch[] {
  const { detections = [likelihood], logMiss = -Infinity, logOdds = 0 } = likelihood.scan ?? {};
  const { length: size } = components[0].density.states;
  const terms = detections.map(({ additive }) => additive && termsOf(additive.noise));
  // Nothing cheap says how likely a detection is whose noise depends on the state, so each is followed.
  if (likelihood.scan && detections.some(({ scaled }) => scaled))
    return components.flatMap((component) => [
      ...(logMiss > -Infinity ? [{ component, logOdds: logMiss }] : []),
      ...detections.map((own) => ({ component, likelihood: own, logOdds })),
    ]);
  if (!terms.every((own) => own !== undefined) || (!likelihood.scan && terms[0].length === 1))
    return components.map((component) => ({ component, likelihood, logOdds: 0 }));
  const readings = detections.map((own, d) => terms[d].map(({ noise }) => withNoise(own, noise)));
  const means = flatten(components.map(({ density }) => density.mean()));
  const atMeans = detections.map(({ additive, size: fields }) =>
    mapAll((points, count, out) => additive?.residuals(points, count, out, true), means, size, fields),
  );
  // Each with the estimate of its weight's logarithm, or NaN.
  const found = components.flatMap((component, i) => {
    const logWeight = Math.log(component.weight);
    const residuals = detections.map(({ size: fields }, d) => [...atMeans[d].subarray(i * fields, (i + 1) * fields)]);
    const evidence = detections.length > 0 ? likelyEvidence(component, detections, residuals) : undefined;
    const detected = detections.flatMap((whole, d) => {
      if (!evidence) return { component, likelihood: whole, logOdds, log: NaN };
      const logs = terms[d].map((term) => term.logWeight + evidence(d, term.noise));
      const least = Math.max(...logs) - FAINT_TERM;
      return terms[d].flatMap((term, k) =>
        logs[k] < least
          ? []
          : {
              component,
              likelihood: readings[d][k],
              logOdds: logOdds + term.logWeight,
              log: logWeight + logOdds + logs[k],
            },
      );
    });
    return [{ component, logOdds: logMiss, log: logWeight + logMiss }, ...detected];
  });
  const best = found.reduce((most, { log }) => (log > most ? log : most), -Infinity);
  return found.filter(({ log }) => !(log <= best - FAINT));
}
