import type { StateMoments } from '../density/answers.js';
import type { Distribution } from '../models/distributions/distribution.js';
import type { FormTable } from './forms.js';
import type { AnyStep, BayesUpdate } from './step.js';

/** The code that only some filters need. The recursion is handed it and imports none of it, so that a bundler can drop what a page does not use. */
export interface Toolkit {
  readonly table: FormTable;
  /** Where a prior has its mass, for the signature of a checkpoint. */
  locate(prior: Distribution): StateMoments;
  /** The update of a density whose tails end at `reach` standard deviations, with the watch told of it. */
  watch?(update: BayesUpdate, reach: number): BayesUpdate;
  /** The guards against cut tails, for a `likelihood` that names none. */
  guardTails?(step: AnyStep): AnyStep;
}
