import { map } from 'rxjs';
import { addLosses } from '../src/density/health.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { type Step, withDensity } from '../src/filter/step.js';
import { Cuts } from '../src/forms/grid/fokker-planck/cuts.js';
import {
  splittingSteps,
  type SplittingSteps,
  splittingTolerance,
} from '../src/forms/grid/fokker-planck/splitting-steps.js';
import { thickenForFlow } from '../src/forms/grid/fokker-planck/splitting.js';
import { canStay } from '../src/forms/grid/lattice/fineness.js';
import { type Matrix, scale } from '../src/math/matrix.js';
import { continuousModel, type Dynamics } from '../src/models/dynamics/dynamics.js';
import { steadyAt } from '../src/models/dynamics/flow.js';
import { whiteNoise } from '../src/models/dynamics/noise.js';
import { callable, options, positive, whole } from '../src/support/arguments.js';
import { observe } from './internal/computation.js';
import { iterate } from './internal/iterate.js';
import { runPart } from './internal/part.js';
import { serial } from './internal/serial.js';
import { gridOf } from './internal/grid-stage.js';
import { type AnyStage, flowOf, type Stage } from './internal/stage.js';

/** One of `count`, `seconds` and `dynamics` says how to cut. */
export interface SubstepOptions {
  /** So many equal parts. */
  readonly count?: number;
  /** Equal parts no longer than this. */
  readonly seconds?: number;
  /**
   * The dynamics that the stage solves. By themselves they give parts so short that Strang splitting errs by about
   * `tolerance` in each interval. They also let a density start from a point.
   */
  readonly dynamics?: Dynamics | readonly Dynamics[];
  /** Relative to the density's narrowest feature. Default 1e-3; from four states on 4e-3, since the error of so coarse a grid is larger; and at most `accuracy` / 25. */
  readonly tolerance?: number;
  /** The same splitting by `simpson`, with the noise outside. When `dynamics` set the parts, it is run wherever that is less work. */
  readonly fourthOrder?: Stage;
}

/** The error of an interval counts so many times, since that of the intervals before is not yet forgotten. */
const REMEMBERED = 2;

interface Rule {
  /** The longest substeps from a time within a step. */
  longest(step: Step, from: number): SplittingSteps;
  /** The error that those are chosen for, if it is known. */
  toleranceAt?(step: Step): number;
  prepare?(step: Step): Step;
  /** Whether a substep is much cheaper if one of its length has been taken before. */
  repeats?(step: Step): boolean;
}

function ruleFromDynamics(given: Dynamics | readonly Dynamics[], tolerance?: number): Rule {
  const dynamics = continuousModel('substeps', given);
  const noise = whiteNoise('substeps: diffusion', dynamics.diffusion);
  const meanNoise = (step: Step): Matrix =>
    scale(noise.over(step, step.density.states.length), 1 / (step.to - step.from));
  const toleranceAt = ({ density, setting }: Step): number =>
    tolerance ?? splittingTolerance(density.states.length < 4 ? 1e-3 : 4e-3, setting.accuracy);
  return {
    longest: (step, from) =>
      splittingSteps(gridOf(step).grid, flowOf(dynamics, step), meanNoise(step), from, step, toleranceAt(step)),
    toleranceAt,
    repeats: (step) =>
      canStay(gridOf(step).lattice, step.setting.grid) &&
      steadyAt(flowOf(dynamics, step), step.density.mode()) !== undefined,
    prepare(step) {
      const { density } = step;
      if (step.setting.grid.fixed || density.kind !== 'grid') return step;
      return withDensity(
        step,
        density.withGrid(
          thickenForFlow(
            density.grid,
            flowOf(dynamics, step),
            step.from,
            step.to - step.from,
            step.setting.grid,
            meanNoise(step),
          ),
          density.tails,
        ),
      );
    },
  };
}

function ruleFor(settings: SubstepOptions): Rule {
  options('substeps', settings, ['count', 'seconds', 'dynamics', 'tolerance', 'fourthOrder']);
  const { count, seconds, dynamics, tolerance } = settings;
  if ([count, seconds, tolerance].filter((value) => value !== undefined).length > 1)
    throw new TypeError('substeps takes only one of count, seconds and tolerance.');
  if (count !== undefined) whole('substeps: count', count, 1);
  if (seconds !== undefined) positive('substeps: seconds', seconds);
  if (tolerance !== undefined) positive('substeps: tolerance', tolerance);
  const even =
    (count ?? seconds) === undefined ? undefined : { longest: () => ({ strang: seconds ?? Infinity, simpson: 0 }) };
  if (dynamics) return { ...ruleFromDynamics(dynamics, tolerance), ...even };
  if (even) return even;
  throw new TypeError('substeps: dynamics must be given, or else count or seconds.');
}

/**
 * Runs a stage, of any kind, over successive parts of the step's interval.
 *
 * @example
 * substeps(strang(diffuse(dynamics), advect(dynamics)), { dynamics }); // the wave filter's prediction
 */
export function substeps(stage: Stage, settings: SubstepOptions): Stage;
export function substeps(stage: Stage<AnyDensity>, settings: SubstepOptions): Stage<AnyDensity>;
export function substeps(given: Stage | AnyStage, settings: SubstepOptions): Stage | AnyStage {
  const stage = given as Stage;
  callable('substeps: the stage', stage);
  const { longest, toleranceAt, prepare, repeats } = ruleFor(settings);
  const isEven = (settings.count ?? settings.seconds) !== undefined;
  const fourthOrder = settings.fourthOrder && callable('substeps: fourthOrder', settings.fourthOrder);
  return serial((first) => {
    const { from: start, to: end } = first;
    if (end === start || first.rejection !== undefined) return runPart(first, stage, start, end, true);
    let cuts: Cuts | undefined;
    let from = start;
    const withError = (step: Step): Step => {
      const error = isEven ? 0 : REMEMBERED * (cuts?.error ?? 0) * (toleranceAt?.(step) ?? 0);
      return { ...step, losses: addLosses(step.losses, { massLost: 0, error }) };
    };
    return iterate(prepare?.(first) ?? first, (step) => {
      if (from === end || step.rejection !== undefined) return undefined;
      cuts ??= new Cuts(start, end, { ...settings, isDyadic: !isEven && repeats?.(step) === true });
      const begin = from;
      const { to, isFourthOrder } = cuts.next(() => {
        const found = longest(step, begin);
        return fourthOrder ? found : { ...found, simpson: 0 };
      });
      from = to;
      return observe(runPart(step, (isFourthOrder && fourthOrder) || stage, begin, to, to === end));
    }).pipe(map(withError));
  });
}
