import type { ContinuousDensity } from '../../continuous/forms.js';
import type { Unsuited, Updated } from '../../density/form.js';
import { NO_LOSSES } from '../../density/health.js';
import { logAdd } from '../../math/log-function.js';
import type { Likelihood } from '../../models/sensors/likelihood.js';
import type { Branch } from './branches.js';
import type { Component } from './component.js';

/** A component after a measurement, with the weight that it had before. */
export type Weighed = Component & Omit<Updated<unknown>, 'density'>;

export const logWeightOf = ({ weight, logEvidence }: Weighed): number => Math.log(weight) + logEvidence;

/** The share of the posterior that each holds, and the logarithm of their total. */
export function sharesOf(weighed: readonly (Weighed | undefined)[]): { shares: number[]; logTotal: number } {
  const logs = weighed.map((own) => (own ? logWeightOf(own) : -Infinity));
  const logTotal = logs.reduce(logAdd, -Infinity);
  return { shares: logs.map((log) => Math.exp(log - logTotal) || 0), logTotal };
}

/** A skewness that Gaussians have left out moves the posterior by about the χ² of the measurement, so the divergence grows as its square. */
const magnification = (chiSquared: number, fields: number): number =>
  1 + Math.min(Math.max(chiSquared - 10 - 2 * fields, 0), 1e3) ** 2;

/** Where a branch leads under some way of updating, with whatever else that tells. */
export function follow<Found extends Updated<ContinuousDensity>, Refusal extends Unsuited = never>(
  { component, likelihood, logOdds, depth = 0 }: Branch,
  update: (density: ContinuousDensity, likelihood: Likelihood) => Found | Refusal | undefined,
): (Weighed & Partial<Found>) | NoInfer<Refusal> | undefined {
  if (!likelihood) {
    const missed: Weighed = {
      ...component,
      losses: NO_LOSSES,
      logEvidence: logOdds,
      conflict: () => 0,
      descent: () => 0,
    };
    return missed as Weighed & Partial<Found>;
  }
  const found = update(component.density, likelihood);
  if (typeof found !== 'object') return found;
  const [conflict, descent] = [(peak: number) => found.conflict(peak) + depth, () => found.descent() + depth];
  const divergence =
    component.divergence &&
    component.divergence * magnification(Math.min(descent(), conflict(likelihood.peak)), likelihood.size);
  return { ...component, ...found, divergence, logEvidence: found.logEvidence + logOdds, conflict, descent };
}
