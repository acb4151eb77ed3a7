import type { SensorEvent } from '../events/event.js';
import type { Result } from '../inference/smoother.js';

export const sourceOf = (estimate: Result): string | undefined =>
  estimate.kind === 'predict' ? undefined : (estimate.event as SensorEvent | null)?.source;

/** An estimate as the command prints it and sinks publish it. */
export function toRecord(estimate: Result): Record<string, unknown> {
  const { t, kind, key, late, corrected, lost, recovered, restarted, dropped } = estimate;
  const marks = { late, corrected, lost, recovered, restarted, dropped };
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
  const { mean, covariance: cov, mode, probabilities, health } = estimate;
  const { position } = estimate as { position?: unknown };
  if (kind === 'predict') return { t, kind, key, mean, cov, position, mode, probabilities, health, ...marks };
  return {
    t,
    kind,
    key,
    sensor: estimate.sensor,
    mean,
    cov,
    position,
    logLikelihood: kind === 'update' ? estimate.logLikelihood : undefined,
    mode,
    probabilities,
    health,
    truth: (estimate.event as Partial<SensorEvent>).truth,
    late,
    corrected,
    lost,
    recovered,
    restarted,
    dropped,
  };
}
