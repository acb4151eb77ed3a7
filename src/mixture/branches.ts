import { innovationCovariance, regressionOf } from '../gaussian/nearly-linear.js';
import { covarianceRoot } from '../math/covariance.js';
import type { LogFunction } from '../math/log-function.js';
import { flatten, invert, logDeterminant, minus, multiply, plus, quadratic, trace } from '../math/matrix.js';
import { mapAll } from '../math/point-map.js';
import type { Distribution } from '../models/distributions/distribution.js';
import { asGaussianSums } from '../models/distributions/gaussian-sum.js';
import { normal } from '../models/distributions/gaussian.js';
import type { AdditiveReading, Likelihood } from '../models/sensors/likelihood.js';
import type { Filled } from './component.js';
import { isOneGaussian } from './gaussians.js';
import { MOST_GRIDDED } from './merge.js';

/** One way in which a measurement may have come about. */
interface Account {
  /** Absent if the target was missed. */
  readonly likelihood?: Likelihood;
  readonly logOdds: number;
}

export interface Branch extends Account {
  readonly component: Filled;
  /** For a slice of a component: the χ² of its place in the whole. */
  readonly depth?: number;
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

/** The same measurement, had it other noise. */
function withNoise(likelihood: Likelihood, additive: AdditiveReading, noise: Distribution): Likelihood {
  if (noise === additive.noise) return likelihood;
  const term =
    (isLenient: boolean): LogFunction =>
    (points, count, out) => {
      const residuals = new Float64Array(count * likelihood.size);
      additive.residuals(points, count, residuals, isLenient);
      noise.logDensities?.(residuals, count, out);
      if (isLenient) for (let i = 0; i < count; i++) if (!(out[i] < Infinity)) out[i] = -Infinity;
    };
  return {
    ...likelihood,
    terms: [term(false)],
    lenientTerms: [term(true)],
    peak: noise.peak,
    additive: { ...additive, noise },
  };
}

/** For each component, detection and term of the noise, a generous estimate of the log-evidence. Undefined where there is none. */
function likelyEvidence(
  components: readonly Filled[],
  detections: readonly Likelihood[],
  terms: readonly NoiseTerm[],
): (number[][] | undefined)[] {
  const [means, size] = [flatten(components.map(({ density }) => density.mean())), components[0].density.states.length];
  const [fields, noises] = [detections[0].size, terms.flatMap(({ noise }) => noise.gaussian ?? [])];
  const atMeans = detections.map(({ additive }) =>
    mapAll((points, count, out) => additive?.residuals(points, count, out, true), means, size, fields),
  );
  const sharpness = invert(noises[0].covariance);
  return components.map(({ density }, i) => {
    if (!isOneGaussian(density)) return undefined;
    const residuals = atMeans.map((all) => [...all.subarray(i * fields, (i + 1) * fields)]);
    // The line is fitted to the nearest, whose periodic fields are furthest from wrapping.
    const distances = residuals.map((own) => quadratic(sharpness, own));
    const nearest = Math.max(0, distances.indexOf(Math.min(...distances)));
    const line = regressionOf(
      { centre: density.mean(), root: covarianceRoot(density.covariance()) },
      detections[nearest],
    );
    if (!line) return undefined;
    const byTerm = noises.map((noise) => {
      const covariance = innovationCovariance(line, noise);
      const [precision, bias] = [invert(covariance), minus(minus(line.value, residuals[nearest]), noise.mean)];
      const logPeak = -(logDeterminant(covariance) + fields * Math.log(2 * Math.PI)) / 2;
      // A bent sensor's residuals have exponential tails.
      const bend = Math.sqrt(2 * Math.max(trace(multiply(precision, line.scatter)), 0));
      return residuals.map((own) => {
        const squared = quadratic(precision, plus(own, bias));
        return logPeak - squared / (2 * (1 + bend * Math.sqrt(squared)));
      });
    });
    return detections.map((_, d) => byTerm.map((logs) => logs[d]));
  });
}

/**
 * A branch for each component and each account of a measurement that is worth following: a miss or one of a scan's detections,
 * and, with too many states for a grid, one of the Gaussians that the noise is a sum of.
 */
export function branchesOf(components: readonly Filled[], likelihood: Likelihood): Branch[] {
  const { detections = [likelihood], logMiss = -Infinity, logOdds = 0 } = likelihood.scan ?? {};
  const noise = detections[0]?.additive?.noise;
  const terms =
    noise && (noise.gaussian || components[0].density.states.length > MOST_GRIDDED) ? termsOf(noise) : undefined;
  const isPlain = detections.length > 0 && (!terms || (!likelihood.scan && terms.length === 1));
  if (isPlain) return components.map((component) => ({ component, likelihood, logOdds: 0 }));
  const evidence = terms ? likelyEvidence(components, detections, terms) : [];
  const found = components.flatMap((component, i) => {
    const logWeight = Math.log(component.weight);
    const detected = detections.flatMap((own, d) => {
      const logs = evidence[i]?.[d];
      // Without an estimate, the update itself takes the noise whole.
      if (!logs || !terms) return { component, log: NaN, account: (): Account => ({ likelihood: own, logOdds }) };
      const least = Math.max(...terms.map((term, k) => term.logWeight + logs[k])) - FAINT_TERM;
      return terms.map((term, k) => ({
        component,
        log: term.logWeight + logs[k] < least ? -Infinity : logWeight + logOdds + term.logWeight + logs[k],
        account: (): Account => ({
          likelihood: withNoise(own, own.additive as AdditiveReading, term.noise),
          logOdds: logOdds + term.logWeight,
        }),
      }));
    });
    return [{ component, log: logWeight + logMiss, account: (): Account => ({ logOdds: logMiss }) }, ...detected];
  });
  const best = found.reduce((most, { log }) => (log > most ? log : most), -Infinity);
  return found.flatMap(({ component, log, account }) => (log <= best - FAINT ? [] : { component, ...account() }));
}
