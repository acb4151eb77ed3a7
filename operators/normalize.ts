import type { Density } from '../src/continuous/forms.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { stage, type Stage } from './internal/stage.js';

/**
 * Scales the density to a total of one, and records what it was divided by as the step's log-likelihood. A step with no
 * mass left is rejected.
 *
 * @example
 * bayesFilter({ prior, predict, update: pipe(likelihood({ radar }), normalize()) });
 */
export function normalize<D extends AnyDensity = Density>(): Stage<D> {
  return stage((step) => {
    const total = step.density.total();
    if (total === 0) return { ...step, rejection: 'it leaves no mass anywhere' };
    const logLikelihood = (step.logLikelihood ?? 0) + step.fit.logScale + Math.log(total);
    return { ...step, density: step.density.normalized(), fit: { ...step.fit, logScale: 0 }, logLikelihood };
  });
}
