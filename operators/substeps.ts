import type { AnyDensity } from '../src/filter/forms.js';
import { type Step, withDensity } from '../src/filter/step.js';
import { type SplittingSteps, splittingSteps } from '../src/grid/fokker-planck/splitting-steps.js';
import { thickenForFlow } from '../src/grid/fokker-planck/splitting.js';
import { type Matrix, scale } from '../src/math/matrix.js';
import { continuousModel, type Dynamics } from '../src/models/dynamics/dynamics.js';
import { whiteNoise } from '../src/models/dynamics/noise.js';
import { callable, options, positive, whole } from '../src/support/arguments.js';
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
  /** Relative to the density's narrowest feature. Default 1e-3; from four states on 4e-3, since the error of so coarse a grid is larger. */
  readonly tolerance?: number;
  /** The same splitting by `simpson`, with the noise outside. When `dynamics` set the parts, it is run wherever that is less work. */
  readonly fourthOrder?: Stage;
}

const MOST_SUBSTEPS = 20_000;

interface Rule {
  /** The longest substeps from a time within a step. */
  longest(step: Step, from: number): SplittingSteps;
  prepare?(step: Step): Step;
}

function ruleFromDynamics(given: Dynamics | readonly Dynamics[], tolerance?: number): Rule {
  const dynamics = continuousModel('substeps', given);
  const noise = whiteNoise('substeps: diffusion', dynamics.diffusion);
  const meanNoise = (step: Step): Matrix =>
    scale(noise.over(step, step.density.states.length), 1 / (step.to - step.from));
  return {
    longest: (step, from) =>
      splittingSteps(
        gridOf(step).grid,
        flowOf(dynamics, step),
        meanNoise(step),
        from,
        step,
        tolerance ?? (step.density.states.length < 4 ? 1e-3 : 4e-3),
      ),
    prepare(step) {
      const { density } = step;
      if (step.setting.grid.fixed || density.kind !== 'grid') return step;
      return withDensity(
        step,
        density.withGrid(
          thickenForFlow(density.grid, flowOf(dynamics, step), step.from, step.to - step.from, meanNoise(step)),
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
  const { longest, prepare } = ruleFor(settings);
  const fourthOrder = settings.fourthOrder && callable('substeps: fourthOrder', settings.fourthOrder);
  return serial((first) => {
    const { from: start, to: end } = first;
    if (end === start || first.rejection !== undefined) return runPart(first, stage, start, end, true);
    let [from, taken] = [start, 0];
    return iterate(prepare?.(first) ?? first, (step) => {
      if (from === end || step.rejection !== undefined) return undefined;
      const { strang, simpson } = longest(step, from);
      const partsOf = (seconds: number): number => Math.max(1, Math.ceil((end - from) / seconds - 1e-4));
      const isFourth = fourthOrder !== undefined && 2 * partsOf(simpson) <= partsOf(strang);
      const left = settings.count ? settings.count - taken : partsOf(isFourth ? simpson : strang);
      if (taken++ + left > (settings.count ?? (settings.seconds ? 1e7 : MOST_SUBSTEPS))) {
        throw new RangeError(
          `From t = ${start} to t = ${end} would take over ${left} substeps: the drift is too stiff, or blows up. Check its signs and units.`,
        );
      }
      const begin = from;
      from = left === 1 ? end : from + (end - from) / left;
      return runPart(step, isFourth ? fourthOrder : stage, begin, from, from === end);
    });
  });
}
