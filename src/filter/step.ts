import type { Density, FormSettings } from '../continuous/forms.js';
import type { StateMoments } from '../density/answers.js';
import type { Computed } from '../density/form.js';
import { addLosses, type Losses } from '../density/health.js';
import type { Span } from '../events/event.js';
import type { Transition } from '../models/dynamics/transition.js';
import type { Likelihood } from '../models/sensors/likelihood.js';
import type { Walls } from '../models/state/walls.js';
import type { AnyDensity } from './forms.js';
import type { Replayable } from './replayable.js';
import { type Watch, type Watched, watchPrediction } from './watch.js';

/** What was unusual about a step. Each is absent otherwise. */
export interface Marks {
  /** The event came after later ones, and was put in its place. */
  readonly late?: true;
  /** This replaces an earlier estimate for the same event, because a late one has come before it or a glitch was judged anew. */
  readonly corrected?: true;
  /** Too many measurements in a row have been rejected. */
  readonly lost?: true;
  /** The filter started again from a wider prior. */
  readonly recovered?: true;
  /** In a fleet: the key's earlier track had ended by being idle, and this is the first estimate of a new one. */
  readonly restarted?: true;
  /** What overload has cost so far. */
  readonly dropped?: { readonly ticks: number; readonly events: number };
}

export interface Setting extends FormSettings {
  readonly isInput: boolean;
  /** The density was made from this measurement, which the stages are not to apply again. */
  readonly isStart?: boolean;
  readonly walls?: Walls;
  /** How many events a late one can go back past. */
  readonly history: number;
  /** The density that the step began with; its moments, if it is a Gaussian prior; and the steps that led to it, oldest first. */
  readonly before: AnyDensity;
  readonly prior?: StateMoments;
  past(): Replayable[];
  /** A measurement further out than so many standard deviations is taken for a glitch. */
  readonly credence: number;
  /** Whether a Gaussian approximation may stand in for a posterior that the form cannot reach. */
  readonly mayApproximate: boolean;
  /** The misses in a row before this step, and the largest of their `Fit.forgone`. */
  readonly arrears: { readonly misses: number; readonly forgone: number };
}

/** How the measurement fits the density. */
export interface Fit {
  /** The logarithm of the factor that has been taken out of the masses to keep them in range. */
  readonly logScale: number;
  /** The rejection is because the measurement does not fit. */
  readonly isMiss?: boolean;
  /** How many standard deviations out the measurement is; only roughly, if it is no surprise. */
  readonly surprise?: number;
  /** For a miss that is not past belief, how far it would have moved the mean, in standard deviations. */
  readonly forgone?: number;
  /** How to do the step again, provided that it ends with this density. */
  readonly replay?: { readonly step: Replayable; readonly end: AnyDensity; readonly isRefined: boolean };
  /** The measurement and the density that it was held against, whatever came of it. */
  readonly trial?: { readonly likelihood: Likelihood; readonly prediction: AnyDensity };
  /** What a likelihood stage knew, kept for a gate after it. */
  readonly evidence?: { readonly likelihood: Likelihood; conflict(): number };
}

/** An unbroken stretch of a step's prediction. Whatever else changed the density between two legs left the state where it was. */
export interface Leg {
  readonly from: AnyDensity;
  readonly transitions: readonly Transition[];
  readonly to: AnyDensity;
  /** The way back, where the transitions tell only roughly what was done. */
  backward?(smoothed: AnyDensity): Computed<AnyDensity> | undefined;
}

/** One turn of the recursion, as it passes from stage to stage. A stage returns a changed copy. */
export interface Step<D extends AnyDensity = Density> extends Span {
  readonly density: D;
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
  /** @internal What the predicting stages did, for the backward pass. */
  readonly legs: readonly Leg[];
  /** @internal The watch over the density, if its form needs one. */
  readonly watched?: Watched;
  /** @internal What the next random stage's stream is keyed by, beside the seed. */
  readonly stream: { readonly applied: number; readonly draws: number };
}

export type AnyStep = Step<AnyDensity>;

/** The step with a new density, and with what it cost on record. */
export const withComputed = <D extends AnyDensity>(step: AnyStep, { density, losses }: Computed<D>): Step<D> => ({
  ...step,
  density,
  losses: addLosses(step.losses, losses),
});

/** Transitions are handed to the watch in batches, since a tick has no use for them. */
const MOST_PENDING = 64;

function watching({ watch, transitions: earlier, skipped }: Watched, latest: readonly Transition[]): Watched {
  const transitions = [...earlier, ...latest];
  return transitions.length < MOST_PENDING
    ? { watch, transitions, skipped }
    : { watch: watchPrediction(watch, transitions), transitions: [], skipped };
}

/** The step with the density that some transitions have made of its own. */
export function withPrediction<D extends AnyDensity>(
  step: AnyStep,
  { density, losses }: Computed<D>,
  transitions: readonly Transition[],
  backward?: Leg['backward'],
): Step<D> {
  const [{ legs, watched }, last] = [step, step.legs.at(-1)];
  return {
    ...step,
    density,
    losses: addLosses(step.losses, losses),
    watched: watched && watching(watched, transitions),
    legs:
      last?.to === step.density && !backward && !last.backward
        ? legs.with(-1, { from: last.from, transitions: [...last.transitions, ...transitions], to: density })
        : [...legs, { from: step.density, transitions, to: density, backward }],
  };
}

/** The watch, brought up to date. */
export const watchOf = ({ watched }: { readonly watched?: Watched }): Watch | undefined =>
  watched && watchPrediction(watched.watch, watched.transitions);

/** The step rejected, because its measurement does not fit the density. */
export const missed = <D extends AnyDensity>(step: Step<D>, rejection: string): Step<D> => ({
  ...step,
  rejection,
  fit: { ...step.fit, isMiss: true },
});
