import type { CloudDensity } from '../density/cloud-density.js';
import type { GridDensity } from '../density/grid-density.js';
import { after, type KernelReport, type Outcome } from '../grid/grid.js';
import { rewrap } from '../grid/wrap.js';
import type { GridSettings } from '../grid/settings.js';
import type { Span } from './event.js';
import type { Evidence } from './surprise.js';

/** What a filter believes about the state. */
export type Density = GridDensity | CloudDensity;

/** What was unusual about a step. Each is absent otherwise. */
export interface Marks {
  /** The event came after later ones, and was put in its place. */
  readonly late?: true;
  /** This replaces an earlier estimate for the same event, because a late one has come before it. */
  readonly corrected?: true;
  /** Too many measurements in a row have been rejected. */
  readonly lost?: true;
  /** The filter started again from a wider prior. */
  readonly recovered?: true;
  /** What overload has cost so far. */
  readonly dropped?: { readonly ticks: number; readonly events: number };
}

/** One turn of the recursion, as it passes from stage to stage. A stage returns a changed copy. */
export interface Step extends Span {
  readonly density: Density;
  /** log p(this measurement | the earlier ones). Set by `normalize`. */
  readonly logLikelihood?: number;
  /** Why the event is not applied. Once it is set, the built-in stages pass the step by and the filter keeps its old state. */
  readonly rejection?: string;
  readonly marks?: Marks;
  /** @internal The rejection is because the measurement does not fit the density. */
  readonly isMiss?: boolean;
  /** @internal */
  readonly evidence?: Evidence;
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
  /** @internal What the next random stage's stream is keyed by. */
  readonly stream: { readonly seed: number; readonly applied: number; readonly draws: number };
  /** @internal */
  readonly kernel?: KernelReport;
}

/** The step with a new grid, and with what it cost on record. */
export function withOutcome(step: Step, density: GridDensity, computed: Outcome, settings = step.grid): Step {
  const outcome = after(step, after(computed, rewrap(computed, settings, density.periods)));
  return {
    ...step,
    density: density.withGrid(outcome),
    massLost: outcome.massLost,
    resolution: outcome.resolution ?? Infinity,
    kernel: outcome.kernel,
  };
}

/** Refuses a model whose size is not that of the state. */
export function checkDimension(what: string, dimension: number, states: readonly string[]): void {
  if (dimension === states.length) return;
  throw new RangeError(
    `${what} has ${dimension} axes, but the prior has ${states.length} states (${states.join(', ')}). They must agree.`,
  );
}
