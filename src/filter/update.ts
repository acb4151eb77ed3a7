import { weighCloud } from '../cloud/weigh.js';
import { applyLikelihood, type Likelihood } from '../solvers/bayes.js';
import { type Step, withOutcome } from './step.js';

/** The step with its density multiplied by a likelihood; undefined if the density cannot explain the measurement. */
export function applyBayes(step: Step, likelihood: Likelihood): Step | undefined {
  const { density, logScale } = step;
  if (density.kind === 'cloud') {
    const posterior = weighCloud(density, likelihood);
    return posterior && { ...step, density: density.withCloud(posterior.cloud), logScale: logScale + posterior.logEvidence };
  }
  const posterior = applyLikelihood(density.grid, likelihood, step.grid);
  return posterior && { ...withOutcome(step, density, posterior), logScale: logScale + posterior.logEvidence };
}
