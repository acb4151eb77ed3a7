import type { Density } from '../src/continuous/forms.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { normalized } from '../src/filter/step.js';
import { stage, type Stage } from './internal/stage.js';

/**
 * Scales the density to a total of one, and records what it was divided by as the step's log-likelihood. A step with no
 * mass left is rejected.
 *
 * @example
 * bayesFilter({ prior, predict, update: pipe(likelihood({ radar }), normalize()) });
 */
export function normalize<D extends AnyDensity = Density>(): Stage<D> {
  return stage(normalized);
}
