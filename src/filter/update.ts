import { weighCloud } from '../cloud/weigh.js';
import { applyLikelihood, type Likelihood } from '../solvers/bayes.js';
import { type Step, withOutcome } from './step.js';

/** The step with its density multiplied by a likelihood; undefined if the density cannot explain the measurement. */
export function applyBayes(step: Step, likelihood: Likelihood): Step | undefined {
  const { density, logScale } = step;
  const after = (next: Step, logEvidence: number): Step => ({
    ...next,
    logScale: logScale + logEvidence,
    evidence: { prediction: density, logEvidence, peak: likelihood.peak, size: likelihood.size },
  });
  if (density.kind === 'cloud') {
    const posterior = weighCloud(density, likelihood);
    return posterior && after({ ...step, density: density.withCloud(posterior.cloud) }, posterior.logEvidence);
  }
  const posterior = applyLikelihood(density.grid, likelihood, step.grid);
  return posterior && after(withOutcome(step, density, posterior), posterior.logEvidence);
}
