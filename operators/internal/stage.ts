import { map, type MonoTypeOperatorFunction } from 'rxjs';
import { type Step, withComputed } from '../../src/filter/step.js';
import type { GridDensity } from '../../src/grid/density.js';
import { asDensity } from '../../src/grid/form.js';
import type { Outcome } from '../../src/grid/lattice/grid.js';
import type { Flowing, Stepping } from '../../src/models/dynamics/dynamics.js';
import type { Flow } from '../../src/models/dynamics/flow.js';
import type { Move } from '../../src/models/dynamics/move.js';
import { checkDimension } from '../../src/models/state/space.js';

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

/** The step with a newly computed grid. */
export const withGrid = (step: Step, outcome: Outcome, settings = step.setting.grid): Step =>
  withComputed(step, asDensity(step.density, outcome, settings));

/** A stage that computes a new grid over the step's interval. It does nothing if no time passes, or if `change` returns nothing. */
export const spanStage = (change: (density: GridDensity, step: Step) => Outcome | undefined): Stage =>
  stage((step) => {
    const outcome = step.to > step.from ? change(gridOf(step), step) : undefined;
    return outcome ? withGrid(step, outcome) : step;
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
    movesOf(dynamics, first).reduce((step, move) => withGrid(step, change(gridOf(step), move, step)), first),
  );

/** The drift of continuous dynamics during a step. */
export function flowOf(dynamics: Flowing<string>, { inputs, density: { states } }: Step): Flow {
  checkDimension('The model of the dynamics', dynamics.dimension ?? states.length, states);
  return dynamics.flow(inputs, states);
}
