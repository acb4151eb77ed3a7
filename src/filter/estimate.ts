import type { Health } from '../density/health.js';
import { type FilterEvent, isTick, type SensorEvent } from '../events/event.js';
import type { Matrix, Vector } from '../math/matrix.js';
import { type Density, formOf } from './forms.js';
import type { Marks, Step } from './step.js';

interface Summary extends Marks {
  readonly t: number;
  readonly mean: Vector;
  readonly covariance: Matrix;
  readonly mode: Vector;
  readonly health: Health;
  /** Only with `estimate({ density: true })`. */
  readonly density?: Density;
}

/** The posterior after a measurement. */
export interface Update extends Summary {
  readonly kind: 'update';
  readonly sensor: string;
  readonly event: SensorEvent;
  /** log p(this measurement | the earlier ones), constants included. Absent if no stage normalised. */
  readonly logLikelihood?: number;
}

/** The prediction at a tick. */
export interface Prediction extends Summary {
  readonly kind: 'predict';
}

/** An event that was not applied. The filter goes on as if it had not come. */
export interface Rejection extends Marks {
  readonly kind: 'rejected';
  readonly t: number;
  readonly sensor?: string;
  readonly event: FilterEvent;
  readonly reason: string;
}

export type Estimate = Update | Prediction | Rejection;

export function summarize(step: Step, withDensity: boolean): Estimate {
  const { to: t, event, density, rejection, logLikelihood } = step;
  if (rejection !== undefined) {
    const sensor: unknown = (event as FilterEvent | null)?.sensor;
    return {
      t,
      kind: 'rejected',
      ...(typeof sensor === 'string' && { sensor }),
      reason: rejection,
      event,
      ...step.marks,
    };
  }
  const summary = {
    mean: density.mean(),
    covariance: density.covariance(),
    mode: density.mode(),
    health: formOf(density).health(step, step.setting),
    ...step.marks,
    ...(withDensity && { density }),
  };
  if (isTick(event)) return { t, kind: 'predict', ...summary };
  return {
    t,
    kind: 'update',
    sensor: event.sensor,
    ...summary,
    ...(logLikelihood !== undefined && { logLikelihood }),
    event,
  };
}
