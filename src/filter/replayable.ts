import type { StateMoments } from '../density/answers.js';
import type { Vector } from '../math/matrix.js';
import type { AdditiveMove } from '../models/dynamics/move.js';
import type { Likelihood } from '../models/sensors/likelihood.js';
import type { AnyDensity } from '../forms/forms.js';

/** What it takes to do a step again. */
export interface Replayable {
  readonly start: AnyDensity;
  /** The same, where it is known to any depth. */
  readonly prior?: StateMoments;
  /** What cut tails may have cost it, in standard deviations. */
  readonly error: number;
  /** Whether `start` is not the density that the step before ended with. */
  readonly isFirst: boolean;
  readonly moves: readonly AdditiveMove[];
  readonly prediction: StateMoments;
  /** Absent for an input. */
  readonly update?: { readonly likelihood: Likelihood; readonly logEvidence: number; readonly posterior: StateMoments };
  /** How many more times to try for a likelihood that had to be widened to fit the budget. */
  readonly retries: number;
  /** That of its start when it was last done again, which later densities have built on. */
  readonly costate?: Vector;
  /** What its refinement has changed of the steps just before it. Those stay as they were, since a late event may take this one back. */
  readonly amendments?: readonly Amendment[];
}

export type Amendment = Pick<Replayable, 'retries' | 'costate'>;

/** Consecutive steps, each as the later ones have left it. */
export function amended(steps: readonly Replayable[]): Replayable[] {
  const all = [...steps];
  steps.forEach(({ amendments = [] }, later) =>
    amendments.forEach((own, i) => {
      const place = later - amendments.length + i;
      if (place >= 0) all[place] = { ...all[place], ...own };
    }),
  );
  return all;
}
