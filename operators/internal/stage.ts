import { map, type MonoTypeOperatorFunction } from 'rxjs';
import type { GridDensity } from '../../src/density/grid-density.js';
import { checkDimension, type Step, withOutcome } from '../../src/filter/step.js';
import type { Outcome } from '../../src/grid/grid.js';
import type { Flowing, Stepping } from '../../src/models/dynamics/dynamics.js';
import type { Flow } from '../../src/solvers/flow.js';
import type { Move } from '../../src/solvers/move.js';

/** A stage of a filter is an ordinary RxJS operator on steps. */
export type Stage = MonoTypeOperatorFunction<Step>;

/** A stage that lets rejected steps pass. */
export const stage = (change: (step: Step) => Step): Stage => map((step) => (step.rejection === undefined ? change(step) : step));

/** The density of a step, for a stage that needs a grid. */
export const gridOf = (step: Step): GridDensity => step.density;

/** A stage that computes a new grid over the step's interval. It does nothing if no time passes, or if `change` returns nothing. */
export const spanStage = (change: (density: GridDensity, step: Step) => Outcome | undefined): Stage =>
  stage((step) => {
    const outcome = step.to > step.from ? change(gridOf(step), step) : undefined;
    return outcome ? withOutcome(step, gridOf(step), outcome) : step;
  });

/** A stage that takes the density through each jump that the dynamics make in the step. */
export const moveStage = (dynamics: Stepping<string>, change: (density: GridDensity, move: Move, step: Step) => Outcome): Stage =>
  stage((step) => {
    const { states } = step.density;
    checkDimension('The model of the dynamics', dynamics.dimension ?? states.length, states);
    for (const move of dynamics.moves(step, states)) step = withOutcome(step, gridOf(step), change(gridOf(step), move, step));
    return step;
  });

/** The drift of continuous dynamics during a step. */
export function flowOf(dynamics: Flowing<string>, { inputs, density: { states } }: Step): Flow {
  checkDimension('The model of the dynamics', dynamics.dimension ?? states.length, states);
  return dynamics.flow(inputs, states);
}
