import type { Density } from '../continuous/forms.js';
import type { Health } from '../density/health.js';
import { type FilterEvent, isTick, type SensorEvent } from '../events/event.js';
import type { Matrix, Vector } from '../math/matrix.js';
import { type AnyDensity, formOf } from './forms.js';
import type { AnyStep, Marks, Step } from './step.js';

interface Summary<D> extends Marks {
  readonly t: number;
  readonly mean: Vector;
  readonly covariance: Matrix;
  readonly mode: Vector;
  /** With a discrete state: the probability of each value, by its name. */
  readonly probabilities?: Readonly<Record<string, number>>;
  readonly health: Health;
  /** Only with `estimate({ density: true })`. */
  readonly density?: D;
}

/** The posterior after a measurement. */
export interface Update<D extends AnyDensity = Density> extends Summary<D> {
  readonly kind: 'update';
  readonly sensor: string;
  readonly event: SensorEvent;
  /** log p(this measurement | the earlier ones), constants included. Absent if no stage normalised, or the filter started from it. */
  readonly logLikelihood?: number;
}

/** The prediction at a tick. */
export interface Prediction<D extends AnyDensity = Density> extends Summary<D> {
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

export type Estimate<D extends AnyDensity = Density> = Update<D> | Prediction<D> | Rejection;

export type AnyEstimate = Estimate<AnyDensity>;

/** The watch's figure is rough, so it warns at well under the fifth of a standard deviation that matters. */
const DOUBTFUL = 0.07;

const WARNINGS = {
  cut: 'The estimate may be off: the measurements have led to where the density was cut short. Check the prior and the noise levels, or use scheme auto.',
  rejected:
    'The estimate may be off: it lacks rejected measurements that seem to have been real. Check the prior and the noise levels, or use scheme auto.',
  widened:
    'The estimate may be off: an earlier measurement was too sharp for the grid. Raise grid.maxCells (--max-cells).',
  approximated:
    'The estimate rests on a Gaussian approximation, made when a measurement fell beyond the density. Check the prior and the noise levels.',
};

function healthOf(step: AnyStep): Health {
  const health = formOf(step.density).health(step, step.setting);
  const watch = step.watched?.watch;
  if (!watch || watch.error < DOUBTFUL) return health;
  return { ...health, warning: health.warning ?? WARNINGS[watch.unchecked?.cause ?? 'cut'] };
}

export const probabilitiesOf = (density: AnyDensity): Pick<Update, 'probabilities'> | undefined =>
  density.kind === 'mixture' && density.categories ? { probabilities: density.probabilities() } : undefined;

export function summarize<D extends AnyDensity>(step: Step<D>, withDensity: boolean): Estimate<D> {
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
  const [mean, covariance, mode, health] = [density.mean(), density.covariance(), density.mode(), healthOf(step)];
  const estimate: Estimate<D> = isTick(event)
    ? { t, kind: 'predict', mean, covariance, mode, health }
    : logLikelihood === undefined
      ? { t, kind: 'update', sensor: event.sensor, mean, covariance, mode, health, event }
      : { t, kind: 'update', sensor: event.sensor, mean, covariance, mode, health, logLikelihood, event };
  return Object.assign(estimate, step.marks, probabilitiesOf(density), withDensity ? { density } : undefined);
}
