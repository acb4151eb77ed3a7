import type { Updated } from '../density/form.js';
import { addLosses } from '../density/health.js';
import { type LaplacePosterior, laplaceUpdate } from '../density/laplace.js';
import { logSum } from '../math/log-function.js';
import { normal } from '../models/distributions/gaussian.js';
import { checkHasDensity, type Likelihood } from '../models/sensors/likelihood.js';
import { once } from '../support/memoize.js';
import { type AnyDensity, formOf, momentsOf } from './forms.js';
import { ON_TRACK } from './glitches.js';
import { type AnyStep, missed, watchOf, withComputed } from './step.js';
import { approximateSurprise, NOTABLE, shiftOf, surpriseOf } from './surprise.js';
import { ASTRAY, canSkip, indebted, type Observed, startWatch, upToDate, type Watched, watchUpdate } from './watch.js';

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
}

function watchedUpdate(step: AnyStep, likelihood: Likelihood): WatchedUpdate {
  const [{ density, setting }, form] = [step, formOf(step.density)];
  const reach = form.reach(density, setting);
  if (reach === Infinity) return { posterior: form.update(density, likelihood, setting) };

  checkHasDensity(step.event.sensor, likelihood.additive?.noise);
  const [prediction, { periods }] = [momentsOf(density), density];
  const posterior = form.update(density, likelihood, setting);
  const observed: Observed | undefined = posterior && {
    logEvidence: posterior.logEvidence,
    descent: posterior.descent,
    losses: addLosses(step.losses, posterior.losses),
    prediction,
    posterior: momentsOf(posterior.density),
    reaches: [reach, form.reach(posterior.density, setting)],
    periods,
  };
  const { watched } = step;
  if (watched && observed && setting.arrears.misses === 0 && canSkip(watched, observed))
    return {
      posterior,
      watched: { watch: watched.watch, transitions: watched.transitions, skipped: watched.skipped + 1 },
    };

  const before = watchOf(step) ?? startWatch(prediction, reach);
  const shadowUpdate = once(() => laplaceUpdate(before.shadow ?? prediction, logSum(likelihood.lenientTerms)));
  const watch =
    observed &&
    watchUpdate(before, watched?.skipped ? { ...observed, prediction: before.moments } : observed, shadowUpdate);
  const hasFailed = !posterior || !watch || (watch.error > ASTRAY && posterior.losses.massLost > 0.02);
  const found = hasFailed ? shadowUpdate() : undefined;
  if (
    found &&
    setting.mayApproximate &&
    !setting.grid.fixed &&
    !(found.logEvidence < (posterior?.logEvidence ?? -Infinity) - NOTABLE)
  ) {
    const replacement = approximated(step, found);
    const fresh = startWatch(momentsOf(replacement.density), form.reach(replacement.density, setting));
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
  return { posterior, watched: upToDate(owing > 0 ? indebted(watch, 'rejected', 3 * owing) : watch) };
}

/** The step with its density multiplied by a likelihood, or rejected if the measurement is past belief. */
export function applyBayes(step: AnyStep, likelihood: Likelihood): AnyStep {
  const { posterior, watched, forgone } = watchedUpdate(step, likelihood);
  const surprise = posterior ? surpriseOf(posterior, likelihood) : Infinity;
  if (!posterior || !(surprise <= step.setting.credence)) {
    return missed({ ...step, fit: { ...step.fit, surprise, forgone } }, 'no part of the density can explain it');
  }
  const evidence = { likelihood, conflict: () => posterior.conflict(likelihood.peak) };
  return {
    ...withComputed(step, posterior),
    fit: { logScale: step.fit.logScale + posterior.logEvidence, surprise, evidence },
    watched,
  };
}
