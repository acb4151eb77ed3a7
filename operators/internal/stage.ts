import { map, type MonoTypeOperatorFunction } from 'rxjs';
import type { Grid, Outcome } from '../../src/grid/grid.js';
import { type Step, withOutcome } from '../../src/filter/step.js';

/** A stage of a filter is an ordinary RxJS operator on steps. */
export type Stage = MonoTypeOperatorFunction<Step>;

/** A stage that lets rejected steps pass. */
export const stage = (change: (step: Step) => Step): Stage => map((step) => (step.rejection === undefined ? change(step) : step));

/** A stage that computes a new grid, or returns nothing to leave the step as it is. */
export const gridStage = (change: (grid: Grid, step: Step) => Outcome | undefined): Stage =>
  stage((step) => {
    const outcome = change(step.density.grid, step);
    return outcome ? withOutcome(step, step.density, outcome) : step;
  });
