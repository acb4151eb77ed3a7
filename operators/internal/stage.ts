import type { MonoTypeOperatorFunction } from 'rxjs';
import type { Density } from '../../src/continuous/forms.js';
import type { AnyDensity } from '../../src/filter/forms.js';
import { type AnyStep, type Step, withComputed, withTransitions } from '../../src/filter/step.js';
import { asDensity, densityOfLine } from '../../src/grid/as-density.js';
import type { GridDensity } from '../../src/grid/density.js';
import { tailsAfter } from '../../src/grid/form.js';
import type { Outcome } from '../../src/grid/lattice/grid.js';
import { predictOnLine } from '../../src/grid/tails/on-line.js';
import { type Dynamics, type Flowing, inOrder, type Stepping } from '../../src/models/dynamics/dynamics.js';
import type { Flow } from '../../src/models/dynamics/flow.js';
import type { Move } from '../../src/models/dynamics/move.js';
import type { Transition } from '../../src/models/dynamics/transition.js';
import { checkDimension } from '../../src/models/state/space.js';
import { WalledDensity } from '../../src/walled/density.js';
import { computing, inSequence } from './computation.js';
import type { Eventual } from './serial.js';

/** A stage of a filter is an ordinary RxJS operator on steps. */
export type Stage<D extends AnyDensity = Density> = MonoTypeOperatorFunction<Step<D>>;

export type AnyStage = Stage<AnyDensity>;

/** A stage that lets rejected steps pass. `change` is to give a density in the form that it got, or in one of `Density`'s. */
export const stage = <D extends AnyDensity = Density>(change: (step: AnyStep) => Eventual<AnyStep>): Stage<D> =>
  computing((step: Step<D>) => (step.rejection === undefined ? (change(step) as Eventual<Step<D>>) : step));

/** The stage that follows each of a problem's models of motion in turn, by the stage for one. */
export const eachOf = <D extends AnyDensity>(
  name: string,
  dynamics: Dynamics | readonly Dynamics[],
  stageFor: (dynamics: Dynamics) => Stage<D>,
): Stage<D> => inSequence(...inOrder(`${name}: dynamics`, dynamics).map((model) => stageFor(model)));

/** The density of a step, for a stage that needs a grid. */
export function gridOf({ density }: AnyStep): GridDensity {
  if (density instanceof WalledDensity)
    throw new TypeError('This stage knows nothing of walls. With bounds, use boundedPredict or autoFilter.');
  if (density.kind === 'grid') return density;
  throw new TypeError(
    density.kind === 'cloud'
      ? 'A stage needs a grid, and the density is samples. Put toGrid() before it, or use particlePredict or klpfPredict.'
      : `A stage needs a grid, and the density is in the form ${density.kind}. Put toGrid() before it, or use ${density.kind}Predict.`,
  );
}

/** A grid that a stage has computed, and what the stage did to the state. */
export interface Predicted {
  readonly outcome: Outcome;
  readonly transitions: readonly Transition[];
  /** The method is of too low an order for deep tails, which follow the exact transitions, to stay in step with it. */
  readonly isRough?: boolean;
}

/** The step with a newly computed grid. */
export function withGrid(
  step: AnyStep,
  { outcome, transitions, isRough }: Predicted,
  settings = step.setting.grid,
): Step {
  const tails =
    isRough || step.density.kind !== 'grid'
      ? undefined
      : tailsAfter(step.density, transitions, outcome, settings, step.stream.applied);
  return (transitions.length > 0 ? withTransitions : withComputed)(
    step,
    asDensity(step.density, outcome, settings, tails),
    transitions,
  );
}

/** A stage that computes a new grid over the step's interval. It does nothing if no time passes, or if `change` returns nothing. */
export const spanStage = (change: (density: GridDensity, step: AnyStep) => Predicted | undefined): Stage =>
  stage((step) => {
    const predicted = step.to > step.from ? change(gridOf(step), step) : undefined;
    return predicted ? withGrid(step, predicted) : step;
  });

/** The jumps that dynamics make in a step. */
export function movesOf(dynamics: Stepping<string>, step: AnyStep): Move[] {
  const { states } = step.density;
  checkDimension('The model of the dynamics', dynamics.dimension ?? states.length, states);
  return [...dynamics.moves(step, states)];
}

/** A stage that takes a grid through each of those jumps. With `isOnLine`, `change` is left out where a line can hold the result. */
export const moveStage = (
  dynamics: Stepping<string>,
  change: (density: GridDensity, move: Move, step: AnyStep) => Outcome,
  { isRough = false, isOnLine = false } = {},
): Stage =>
  stage((first) =>
    movesOf(dynamics, first).reduce((step, move) => {
      const density = gridOf(step);
      const line = isOnLine && density.tails ? predictOnLine(density.tails, move) : undefined;
      const held = densityOfLine(density, line, step.setting.grid);
      return held
        ? withTransitions(step, held, [move])
        : withGrid(step, { outcome: change(density, move, step), transitions: [move], isRough });
    }, first),
  );

/** The drift of continuous dynamics during a step. */
export function flowOf(dynamics: Flowing<string>, { inputs, density: { states } }: AnyStep): Flow {
  checkDimension('The model of the dynamics', dynamics.dimension ?? states.length, states);
  return dynamics.flow(inputs, states);
}
