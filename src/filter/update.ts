import type { Likelihood } from '../models/sensors/likelihood.js';
import { watchedUpdate } from './guarded-update.js';
import { type AnyStep, missed, withComputed } from './step.js';
import { surpriseOf } from './surprise.js';

export const UNEXPLAINED = 'no part of the density can explain it';

/** The step with its density multiplied by a likelihood, or rejected if the measurement is past belief. */
export function applyBayes(step: AnyStep, likelihood: Likelihood): AnyStep {
  const { posterior, watched, forgone, replay } = watchedUpdate(step, likelihood);
  const surprise = posterior ? surpriseOf(posterior, likelihood) : Infinity;
  const trial = { likelihood, prediction: step.density };
  if (!posterior || !(surprise <= step.setting.credence)) {
    return missed({ ...step, fit: { ...step.fit, surprise, forgone, trial } }, UNEXPLAINED);
  }
  const evidence = { likelihood, conflict: () => posterior.conflict(likelihood.peak) };
  return {
    ...withComputed(step, posterior),
    fit: { logScale: step.fit.logScale + posterior.logEvidence, surprise, evidence, replay, trial },
    watched,
  };
}
