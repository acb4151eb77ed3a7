import { normalized } from '../src/filter/step.js';
import type { Density } from '../src/forms/continuous/density.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { type Stage, stage } from './internal/stage.js';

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
