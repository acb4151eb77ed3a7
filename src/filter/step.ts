import type { Computed } from '../density/form.js';
import { addLosses, type Losses } from '../density/health.js';
import type { Span } from '../events/event.js';
import type { Likelihood } from '../models/sensors/likelihood.js';
import type { Density, FormSettings } from './forms.js';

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

export interface Setting extends FormSettings {
  readonly isInput: boolean;
}

/** How the measurement fits the density. */
export interface Fit {
  /** The logarithm of the factor that has been taken out of the masses to keep them in range. */
  readonly logScale: number;
  /** The rejection is because the measurement does not fit. */
  readonly isMiss?: boolean;
  /** What a likelihood stage knew, kept for a gate after it. */
  readonly evidence?: { readonly likelihood: Likelihood; conflict(): number };
}

/** One turn of the recursion, as it passes from stage to stage. A stage returns a changed copy. */
export interface Step extends Span {
  readonly density: Density;
  /** log p(this measurement | the earlier ones). Set by `normalize`. */
  readonly logLikelihood?: number;
  /** Why the event is not applied. Once it is set, the built-in stages pass the step by and the filter keeps its old state. */
  readonly rejection?: string;
  readonly marks?: Marks;
  /** @internal What the filter has settled for this step. */
  readonly setting: Setting;
  /** @internal What the stages have given up so far. */
  readonly losses: Losses;
  /** @internal */
  readonly fit: Fit;
  /** @internal What the next random stage's stream is keyed by, beside the seed. */
  readonly stream: { readonly applied: number; readonly draws: number };
}

/** The step with a new density, and with what it cost on record. */
export const withComputed = (step: Step, { density, losses }: Computed<Density>): Step => ({
  ...step,
  density,
  losses: addLosses(step.losses, losses),
});

/** The step rejected, because its measurement does not fit the density. */
export const missed = (step: Step, rejection: string): Step => ({
  ...step,
  rejection,
  fit: { ...step.fit, isMiss: true },
});
