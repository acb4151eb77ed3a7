import type { GridDensity } from '../grid/density.js';
import type { Outcome } from '../grid/grid.js';
import type { GridSettings } from '../grid/settings.js';
import type { Span } from './event.js';

/** What a filter believes about the state. */
export type Density = GridDensity;

/** One turn of the recursion, as it passes from stage to stage. A stage returns a changed copy. */
export interface Step extends Span {
  readonly density: Density;
  /** log p(this measurement | the earlier ones). Set by `normalize`. */
  readonly logLikelihood?: number;
  /** Why the event is not applied. Once it is set, the built-in stages pass the step by and the filter keeps its old state. */
  readonly rejection?: string;
  /** @internal The logarithm of the factor that has been taken out of the masses to keep them in range. */
  readonly logScale: number;
  /** @internal */
  readonly massLost: number;
  /** @internal The worst resolution met on the way, where the density no longer shows it. */
  readonly resolution: number;
  /** @internal */
  readonly grid: GridSettings;
  /** @internal */
  readonly isInput: boolean;
}

/** The step with a new grid, and with what it cost on record. */
export const withOutcome = (step: Step, outcome: Outcome): Step => ({
  ...step,
  density: step.density.withGrid(outcome),
  massLost: 1 - (1 - step.massLost) * (1 - outcome.massLost),
  resolution: Math.min(step.resolution, outcome.resolution ?? Infinity),
});

/** Refuses a model whose size is not that of the state. */
export function checkDimension(what: string, dimension: number, states: readonly string[]): void {
  if (dimension === states.length) return;
  throw new RangeError(`${what} has ${dimension} axes, but the prior has ${states.length} states (${states.join(', ')}). They must agree.`);
}
