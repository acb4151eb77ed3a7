import type { Likelihood } from '../models/sensors/likelihood.js';
import { formOf } from './forms.js';
import { missed, type Step, withComputed } from './step.js';

/** The step with its density multiplied by a likelihood, or rejected if the density cannot explain the measurement. */
export function applyBayes(step: Step, likelihood: Likelihood): Step {
  const [{ density }, form] = [step, formOf(step.density)];
  const posterior = form.update(density, likelihood, step.setting);
  if (!posterior) return missed(step, 'no part of the density can explain it');
  const evidence = { likelihood, conflict: () => form.conflict(density, posterior, likelihood.peak) };
  return { ...withComputed(step, posterior), fit: { logScale: step.fit.logScale + posterior.logEvidence, evidence } };
}
