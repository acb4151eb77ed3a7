import { logSum } from '../math/log-function.js';
import { type Likelihood, PLAUSIBLE } from '../models/sensors/likelihood.js';
import { argmax, weigh } from '../transforms/masses.js';
import { type Cloud, effectiveSize, logsAt } from './cloud.js';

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
