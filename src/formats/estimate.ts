import type { SensorEvent } from '../events/event.js';
import type { Estimate } from '../filter/estimate.js';
import type { AnyDensity } from '../filter/forms.js';

export const sourceOf = (estimate: Estimate<AnyDensity>): string | undefined =>
  estimate.kind === 'predict' ? undefined : (estimate.event as SensorEvent | null)?.source;

/** An estimate as the command prints it and sinks publish it. */
export function toRecord(estimate: Estimate<AnyDensity> & { readonly key?: string }): Record<string, unknown> {
  const { t, kind, key, late, corrected, lost, recovered, dropped } = estimate;
  const marks = { late, corrected, lost, recovered, dropped };
  if (kind === 'rejected')
    return {
      t,
      kind,
      key,
      sensor: estimate.sensor || undefined,
      reason: estimate.reason,
      source: sourceOf(estimate),
      ...marks,
    };
  const { mean, covariance: cov, mode, health } = estimate;
  if (kind === 'predict') return { t, kind, key, mean, cov, mode, health, ...marks };
  return {
    t,
    kind,
    key,
    sensor: estimate.sensor,
    mean,
    cov,
    logLikelihood: estimate.logLikelihood,
    mode,
    health,
    truth: estimate.event.truth,
    late,
    corrected,
    lost,
    recovered,
    dropped,
  };
}
