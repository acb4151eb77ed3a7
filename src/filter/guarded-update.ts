import { momentsOf, type StateMoments } from '../density/answers.js';
import type { Updated } from '../density/form.js';
import { addLosses, NO_LOSSES } from '../density/health.js';
import { type LaplacePosterior, laplaceUpdate } from '../density/laplace.js';
import { logSum } from '../math/log-function.js';
import { normal } from '../models/distributions/gaussian.js';
import { checkHasDensity, type Likelihood } from '../models/sensors/likelihood.js';
import { once } from '../support/memoize.js';
import { unlessFailing } from '../support/unless-failing.js';
import { hasCoarse, refine, type Refined, replayableOf } from './adjoint.js';
import { WORTH_REFINING } from './costates.js';
import { type AnyDensity, formOf } from './forms.js';
import { ON_TRACK } from './glitches.js';
import type { Replayable } from './replayable.js';
import { type AnyStep, type Fit, watchOf } from './step.js';
import { approximateSurprise, NOTABLE, shiftOf, surpriseOf } from './surprise.js';
import {
  ASTRAY,
  canSkip,
  DEEP,
  indebted,
  type Observed,
  startWatch,
  upToDate,
  type Watch,
  type Watched,
  watchUpdate,
} from './watch.js';

/** The Gaussian filter's posterior, in the form of the step's density. */
function approximated({ density, setting }: AnyStep, found: LaplacePosterior): Updated<AnyDensity> {
  return {
    ...formOf(density).fromPrior(normal(found.mean, found.covariance), density, setting),
    logEvidence: found.logEvidence,
    conflict: (peak) => found.distance + 2 * (peak - found.logLikelihood),
    descent: () => found.distance,
  };
}

interface WatchedUpdate {
  readonly posterior?: Updated<AnyDensity>;
  readonly watched?: Watched;
  /** For a measurement that is beyond the density but not past belief, how far it would have moved the mean. */
  readonly forgone?: number;
  readonly replay?: Fit['replay'];
}

/** A likelihood that had to be widened this much is tried again, so many times at most. */
const [COARSE, RETRIES] = [0.8, 3];

/** What that may cost once later measurements have narrowed the density, in their standard deviations to one of its own. */
const WIDENED = 10;

/** The update of a density whose tails are cut somewhere, with all that guards against that. */
class GuardedUpdate {
  private readonly prediction: StateMoments;
  private readonly before = once(() => watchOf(this.step) ?? startWatch(this.prediction, this.reach));
  /** The Gaussian filter's update. */
  private readonly shadow = once(() =>
    laplaceUpdate(this.before().shadow ?? this.prediction, logSum(this.likelihood.lenientTerms)),
  );

  constructor(
    private readonly step: AnyStep,
    private readonly likelihood: Likelihood,
    private readonly reach: number,
  ) {
    this.prediction = momentsOf(step.density);
  }

  run(): WatchedUpdate {
    const {
      step: { density, setting, watched },
      likelihood,
    } = this;
    const first = formOf(density).update(density, likelihood, setting);
    const observed = first && this.observe(first);
    if (watched && observed && setting.arrears.misses === 0 && canSkip(watched, observed))
      return {
        posterior: first,
        watched: { watch: watched.watch, transitions: watched.transitions, skipped: watched.skipped + 1 },
      };

    const own = this.reach < DEEP ? replayableOf(this.step) : undefined;
    const firstWatch = observed && this.watch(observed);
    const refined = own && unlessFailing(() => this.refine(own, first, firstWatch));
    const [posterior, watch] = refined
      ? [refined, this.watch({ ...this.observe(refined), losses: NO_LOSSES, replayed: refined.replayed })]
      : [first, firstWatch];
    const result = this.conclude(posterior, watch);
    if (!own || !posterior || result.posterior !== posterior) return result;
    const retries = (posterior.losses.resolution ?? 1) < COARSE ? RETRIES : 0;
    const update = { likelihood, logEvidence: posterior.logEvidence, posterior: momentsOf(posterior.density) };
    const replay = { step: { ...own, retries, update }, end: posterior.density, isRefined: refined !== undefined };
    return { posterior, watched: result.watched, replay };
  }

  private observe({ density, losses, logEvidence, descent }: Updated<AnyDensity>): Observed {
    const { step, prediction, reach } = this;
    return {
      logEvidence,
      descent,
      losses: addLosses(step.losses, losses),
      prediction,
      posterior: momentsOf(density),
      reaches: [reach, formOf(density).reach(density, step.setting)],
      periods: density.periods,
    };
  }

  private watch(observed: Observed): Watch {
    const before = this.before();
    return watchUpdate(
      before,
      this.step.watched?.skipped ? { ...observed, prediction: before.moments } : observed,
      this.shadow,
    );
  }

  private refine(own: Replayable, first?: Updated<AnyDensity>, watch?: Watch): Refined | undefined {
    const {
      step: { density, setting },
      likelihood,
    } = this;
    const isCoarse = (first?.losses.resolution ?? 1) < COARSE;
    // The false edge of a cut looks sharp too.
    const isSound = first !== undefined && first.losses.massLost < 2e-3 && !(isCoarse && this.isFarOut());
    const isCut = !isSound || (watch?.cut !== undefined && watch.error > WORTH_REFINING);
    const past = own.isFirst ? [] : setting.past();
    if (!isCut && (isCoarse || !hasCoarse(past))) return undefined;
    const found = isSound ? undefined : laplaceUpdate(this.prediction, logSum(likelihood.lenientTerms));
    const present = isSound ? momentsOf(first.density) : found;
    if (!present || (found && !(approximateSurprise(found, likelihood) <= setting.credence))) return undefined;
    const update = { likelihood, logEvidence: (found ?? first)?.logEvidence ?? 0, posterior: present };
    const latest = { ...own, update };
    const refined = refine([...past, latest], first?.density ?? density, isCut, setting);
    own.costate = latest.costate;
    // A Gaussian guide may have led away from a mode that the density itself has found.
    return refined && isSound && isCut && refined.logEvidence < first.logEvidence - 1 ? undefined : refined;
  }

  private isFarOut(): boolean {
    return (this.shadow()?.distance ?? 0) > (this.reach - 1) ** 2;
  }

  private conclude(posterior?: Updated<AnyDensity>, watch?: Watch): WatchedUpdate {
    const { step, likelihood, prediction } = this;
    const {
      density: { periods },
      setting,
    } = step;
    const hasFailed = !posterior || !watch || (watch.error > ASTRAY && posterior.losses.massLost > 0.02);
    const found = hasFailed ? this.shadow() : undefined;
    if (
      found &&
      setting.mayApproximate &&
      !setting.grid.fixed &&
      !(found.logEvidence < (posterior?.logEvidence ?? -Infinity) - NOTABLE)
    ) {
      const replacement = approximated(step, found);
      const fresh = startWatch(
        momentsOf(replacement.density),
        formOf(step.density).reach(replacement.density, setting),
      );
      return { posterior: replacement, watched: upToDate(indebted(fresh, 'approximated', 1)) };
    }
    if (!posterior || !watch) {
      const isPlausible = found && approximateSurprise(found, likelihood) <= setting.credence;
      return { forgone: isPlausible ? shiftOf(prediction, found, periods) : undefined };
    }
    // A surprise straight after a miss suggests that the miss was no glitch.
    const { misses, forgone } = setting.arrears;
    const isBorneOut = misses > 0 && surpriseOf(posterior, likelihood) > ON_TRACK;
    const owing = Math.max(forgone, isBorneOut ? shiftOf(prediction, momentsOf(posterior.density), periods) : 0);
    const blurred = (posterior.losses.resolution ?? 1) < COARSE ? indebted(watch, 'widened', WIDENED) : watch;
    return { posterior, watched: upToDate(owing > 0 ? indebted(blurred, 'rejected', 3 * owing) : blurred) };
  }
}

export function watchedUpdate(step: AnyStep, likelihood: Likelihood): WatchedUpdate {
  const [{ density, setting }, form] = [step, formOf(step.density)];
  const reach = form.reach(density, setting);
  if (reach === Infinity) return { posterior: form.update(density, likelihood, setting) };
  checkHasDensity(step.event.sensor, likelihood.additive?.noise);
  return new GuardedUpdate(step, likelihood, reach).run();
}
