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
export const stage = (change: (step: Step) => Step): Stage =>
  map((step) => (step.rejection === undefined ? change(step) : step));

/** The density of a step, for a stage that needs a grid. */
export function gridOf({ density }: Step): GridDensity {
  if (density.kind === 'grid') return density;
  throw new TypeError(
    'A stage needs a grid, and the density is samples. Put toGrid() before it, or use particlePredict or klpfPredict.',
  );
}

/** A stage that computes a new grid over the step's interval. It does nothing if no time passes, or if `change` returns nothing. */
export const spanStage = (change: (density: GridDensity, step: Step) => Outcome | undefined): Stage =>
  stage((step) => {
    const outcome = step.to > step.from ? change(gridOf(step), step) : undefined;
    return outcome ? withOutcome(step, gridOf(step), outcome) : step;
  });

/** The jumps that dynamics make in a step. */
export function movesOf(dynamics: Stepping<string>, step: Step): Move[] {
  const { states } = step.density;
  checkDimension('The model of the dynamics', dynamics.dimension ?? states.length, states);
  return [...dynamics.moves(step, states)];
}

/** A stage that takes a grid through each of those jumps. */
export const moveStage = (
  dynamics: Stepping<string>,
  change: (density: GridDensity, move: Move, step: Step) => Outcome,
): Stage =>
  stage((first) =>
    movesOf(dynamics, first).reduce(
      (step, move) => withOutcome(step, gridOf(step), change(gridOf(step), move, step)),
      first,
    ),
  );

/** The drift of continuous dynamics during a step. */
export function flowOf(dynamics: Flowing<string>, { inputs, density: { states } }: Step): Flow {
  checkDimension('The model of the dynamics', dynamics.dimension ?? states.length, states);
  return dynamics.flow(inputs, states);
}
