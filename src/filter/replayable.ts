import type { StateMoments } from '../density/answers.js';
import type { AdditiveMove } from '../models/dynamics/move.js';
import type { Likelihood } from '../models/sensors/likelihood.js';
import type { AnyDensity } from './forms.js';

/** What it takes to do a step again. */
export interface Replayable {
  readonly start: AnyDensity;
  /** The same, where it is known to any depth. */
  readonly prior?: StateMoments;
  /** Whether `start` is not the density that the step before ended with. */
  readonly isFirst: boolean;
  readonly moves: readonly AdditiveMove[];
  readonly prediction: StateMoments;
  /** Absent for an input. */
  readonly update?: { readonly likelihood: Likelihood; readonly logEvidence: number; readonly posterior: StateMoments };
  /** How many more times to try for a likelihood that had to be widened to fit the budget. */
  retries: number;
}
