import { logSum } from '../../math/log-function.js';
import type { Periods } from '../../math/periodic.js';
import { type Likelihood, PLAUSIBLE } from '../../models/sensors/likelihood.js';
import { argmax, weigh } from '../../transforms/masses.js';
import { type Cloud, effectiveSize, logsAt } from './cloud.js';
import { whiten } from './whiten.js';

/** Bayes' rule on samples. Undefined if all the mass would fall on a stray few, none of which comes near the measurement. */
export function weighCloud(
  cloud: Cloud,
  { terms, peak }: Likelihood,
): { cloud: Cloud; logEvidence: number } | undefined {
  const logs = logsAt(cloud, logSum(terms));
  const best = logs[argmax(logs)];
  if (best === -Infinity) return undefined;
  const { masses, logTotal } = weigh(cloud.masses, logs, best, 1);
  if (peak < Infinity && best < peak - 2 * PLAUSIBLE && effectiveSize(masses) < 3) return undefined;
  return {
    cloud: { ...cloud, masses, logDensities: cloud.logDensities?.map((log, i) => log + logs[i] - logTotal) },
    logEvidence: logTotal,
  };
}

/** See `Updated.conflict`. Samples have no height, so the prediction counts as Gaussian. `shortfall` is the peak less the log-evidence. */
export function cloudConflict(prediction: Cloud, periods: Periods, posterior: Cloud, shortfall: number): number {
  const [{ points }, size] = [whiten(prediction, periods), periods.length];
  return posterior.masses.reduce((least, mass, i) => {
    const misfit = 2 * (shortfall - Math.log(mass / prediction.masses[i]));
    return misfit < least
      ? Math.min(least, misfit + Math.hypot(...points.subarray(i * size, (i + 1) * size)) ** 2)
      : least;
  }, Infinity);
}

/** The Kullback-Leibler divergence between two sets of masses on the same samples. */
export const divergence = (posterior: Float64Array, prior: Float64Array): number =>
  posterior.reduce((total, mass, i) => (mass > 0 ? total + mass * Math.log(mass / prior[i]) : total), 0);
