import type { Updated } from '../density/form.js';
import { addLosses } from '../density/health.js';
import { type LaplacePosterior, laplaceUpdate } from '../density/laplace.js';
import { logSum } from '../math/log-function.js';
import { scale } from '../math/matrix.js';
import { normal } from '../models/distributions/gaussian.js';
import { checkHasDensity, type Likelihood } from '../models/sensors/likelihood.js';
import { once } from '../support/memoize.js';
import { type AnyDensity, formOf, type FormSettings, momentsOf } from './forms.js';
import { type AnyStep, missed, watchOf, withComputed } from './step.js';
import { startWatch, type Watch, watchReplacement, watchUpdate } from './watch.js';

/** A watch that doubts the density by this many standard deviations has lost the target. */
const ASTRAY = 0.5;
/** A log-evidence this far below the peak is a surprise of five standard deviations, and worth measuring exactly. */
const NOTABLE = 12.5;

/** A density that has lost its target piles up on a sharp edge, which would take all the cells that it is allowed. */
function economical({ setting, density }: AnyStep, watch?: Watch): FormSettings {
  if (!watch || watch.error < ASTRAY) return setting;
  const maxCells = Math.min(setting.grid.maxCells, Math.max(2 ** 15, 2 * 14 ** density.states.length));
  return { ...setting, grid: { ...setting.grid, maxCells } };
}

/** A bare log-likelihood does not state its peak, so that is searched for from the posterior. */
function peakOf({ peak, lenientTerms }: Likelihood, { density, logEvidence }: Updated<AnyDensity>): number {
  if (peak < Infinity) return peak;
  const { mean, covariance } = momentsOf(density);
  return (
    laplaceUpdate({ mean, covariance: scale(covariance, 1e6) }, logSum(lenientTerms))?.logLikelihood ?? logEvidence
  );
}

/** In standard deviations. */
function surpriseOf(posterior: Updated<AnyDensity>, likelihood: Likelihood): number {
  const shortfall = (likelihood.peak < Infinity ? likelihood.peak : 0) - posterior.logEvidence;
  const squared = shortfall < NOTABLE ? 2 * shortfall : posterior.conflict(peakOf(likelihood, posterior));
  return Number.isNaN(squared) ? Infinity : Math.sqrt(Math.max(squared, 0));
}

/** The Gaussian filter's posterior, in the form of the step's density. */
function approximated({ density, setting }: AnyStep, found: LaplacePosterior): Updated<AnyDensity> {
  return {
    ...formOf(density).fromPrior(normal(found.mean, found.covariance), density, setting),
    logEvidence: found.logEvidence,
    conflict: (peak) => found.distance + 2 * (peak - found.logLikelihood),
    descent: () => found.distance,
  };
}

/** The posterior, and the watch over it. */
function watchedUpdate(step: AnyStep, likelihood: Likelihood): { posterior?: Updated<AnyDensity>; watch?: Watch } {
  const [{ density, setting }, form] = [step, formOf(step.density)];
  const reach = form.reach(density, setting);
  if (reach === Infinity) return { posterior: form.update(density, likelihood, setting) };

  checkHasDensity(step.event.sensor, likelihood.additive?.noise);
  const prediction = momentsOf(density);
  const before = watchOf(step) ?? startWatch(prediction, reach);
  const shadowUpdate = once(() => laplaceUpdate(before.shadow ?? prediction, logSum(likelihood.lenientTerms)));
  const posterior = form.update(density, likelihood, economical(step, before));
  const watch =
    posterior &&
    watchUpdate(before, {
      ...posterior,
      losses: addLosses(step.losses, posterior.losses),
      prediction,
      posterior: momentsOf(posterior.density),
      reaches: [reach, form.reach(posterior.density, setting)],
      periods: density.periods,
      shadowUpdate,
    });
  const hasFailed = !posterior || !watch || (watch.error > ASTRAY && posterior.losses.massLost > 0.02);
  const found = hasFailed && setting.mayApproximate && !setting.grid.fixed ? shadowUpdate() : undefined;
  if (!found || (posterior && found.logEvidence < posterior.logEvidence - NOTABLE)) return { posterior, watch };
  const replacement = approximated(step, found);
  return { posterior: replacement, watch: watchReplacement(found, form.reach(replacement.density, setting)) };
}

/** The step with its density multiplied by a likelihood, or rejected if the measurement is past belief. */
export function applyBayes(step: AnyStep, likelihood: Likelihood): AnyStep {
  const { posterior, watch } = watchedUpdate(step, likelihood);
  const surprise = posterior ? surpriseOf(posterior, likelihood) : Infinity;
  if (!posterior || !(surprise <= step.setting.credence)) {
    const distance = surprise < Infinity ? `: it is ${Number(surprise.toPrecision(2))} standard deviations out` : '';
    return missed(step, `no part of the density can explain it${distance}`, surprise);
  }
  const evidence = { likelihood, conflict: () => posterior.conflict(likelihood.peak) };
  return {
    ...withComputed(step, posterior),
    fit: { logScale: step.fit.logScale + posterior.logEvidence, surprise, evidence },
    watched: watch && { watch, transitions: [] },
  };
}
