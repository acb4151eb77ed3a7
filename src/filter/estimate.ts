import type { CloudDensity } from '../density/cloud-density.js';
import type { KernelReport } from '../grid/grid.js';
import { cellCount } from '../grid/lattice.js';
import type { Matrix, Vector } from '../math/matrix.js';
import { type FilterEvent, isTick, type SensorEvent } from './event.js';
import type { Density, Marks, Step } from './step.js';

/** How far the numerics of one step can be trusted. */
export interface Health {
  /** For a grid. */
  readonly cells?: number;
  /** For a grid: the standard deviation of the density's narrowest feature, in cells. Below 1, accuracy suffers. */
  readonly resolution?: number;
  /** For a grid: the share of the mass that fell off it in this step, or that rests on its very edge. */
  readonly massLost?: number;
  /** For a cloud. */
  readonly samples?: number;
  /** For a cloud: how many samples of equal mass it is worth. */
  readonly effectiveSamples?: number;
  /** From `sparseKernelPredict`. */
  readonly kernel?: KernelReport;
  /** Set when one of the above is bad enough to matter. It names the mend. */
  readonly warning?: string;
}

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

const LEAST_RESOLUTION = 0.8;
const MOST_LOST = 2e-3;

function warningFor({ grid }: Step, resolution: number, massLost: number): string | undefined {
  if (resolution < LEAST_RESOLUTION) {
    const mend = grid.points === undefined ? 'Raise grid.maxCells (--max-cells)' : 'Raise grid.points (--points)';
    return `The grid is too coarse for the density's narrowest feature. ${mend}, or smooth a hard edge in the model.`;
  }
  if (massLost <= Math.max(MOST_LOST, 20 * grid.tolerance)) return undefined;
  return grid.fixed
    ? 'Mass is leaving the fixed grid. Widen grid.fixed.'
    : 'Mass lies at the edge of the grid: the measurement was far in the tail. Check the noise levels, or lower grid.tolerance.';
}

function cloudHealth(cloud: CloudDensity): Health {
  const [samples, effectiveSamples] = [cloud.masses.length, cloud.effectiveSamples()];
  const hasCollapsed = effectiveSamples < Math.min(50, samples / 10);
  const warning = 'The mass has collapsed onto a few samples. Raise samples.count (--points), or use a grid scheme.';
  return { samples, effectiveSamples, ...(hasCollapsed && { warning }) };
}

function healthOf(step: Step): Health {
  if (step.density.kind === 'cloud') return cloudHealth(step.density);
  const resolution = Math.min(step.resolution, step.density.survey.resolution);
  const warning = warningFor(step, resolution, step.massLost);
  return {
    cells: cellCount(step.density.lattice),
    resolution,
    massLost: step.massLost,
    ...(step.kernel && { kernel: step.kernel }),
    ...(warning && { warning }),
  };
}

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
    health: healthOf(step),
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
