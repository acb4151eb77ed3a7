import type { Step } from '../src/filter/step.js';
import { callable, options, positive, whole } from '../src/math/arguments.js';
import { type Matrix, scale } from '../src/math/matrix.js';
import { expectKind, type LinearDynamics, type NonlinearDynamics } from '../src/models/dynamics/dynamics.js';
import { whiteNoise } from '../src/models/dynamics/noise.js';
import { splittingStep, thickenForFlow } from '../src/solvers/splitting.js';
import { iterate } from './internal/iterate.js';
import { runPart } from './internal/part.js';
import { serial } from './internal/serial.js';
import { flowOf, gridOf, type Stage } from './internal/stage.js';

export type SubstepOptions =
  /** So many equal parts. */
  | { readonly count: number }
  /** Equal parts no longer than this. */
  | { readonly seconds: number }
  /** Parts so short that Strang splitting of these dynamics errs by about `tolerance` in each interval. Default 1e-3. */
  | { readonly dynamics: LinearDynamics | NonlinearDynamics; readonly tolerance?: number };

const MOST_SUBSTEPS = 20_000;

interface Rule {
  /** The longest substep from a time within a step. */
  longest(step: Step, from: number): number;
  prepare?(step: Step): Step;
}

function ruleFor(settings: SubstepOptions): Rule {
  options('substeps', settings, 'count' in settings ? ['count'] : 'seconds' in settings ? ['seconds'] : ['dynamics', 'tolerance', 'count', 'seconds']);
  if ('count' in settings) {
    const count = whole('substeps: count', settings.count, 1);
    return { longest: (step) => (step.to - step.from) / count };
  }
  if ('seconds' in settings) {
    const seconds = positive('substeps: seconds', settings.seconds);
    return { longest: () => seconds };
  }
  const dynamics = expectKind('substeps', settings.dynamics, 'linear', 'nonlinear');
  const tolerance = positive('substeps: tolerance', settings.tolerance ?? 1e-3);
  const noise = whiteNoise('substeps: diffusion', dynamics.diffusion);
  const meanNoise = (step: Step): Matrix => scale(noise.over(step, step.density.states.length), 1 / (step.to - step.from));
  return {
    longest: (step, from) => splittingStep(gridOf(step).grid, flowOf(dynamics, step), meanNoise(step), from, step.to - step.from, tolerance),
    prepare(step) {
      if (step.grid.fixed) return step;
      const density = gridOf(step);
      return { ...step, density: density.withGrid(thickenForFlow(density.grid, flowOf(dynamics, step), step.from, step.to - step.from, meanNoise(step))) };
    },
  };
}

/**
 * Runs a stage, of any kind, over successive parts of the step's interval.
 *
 * @example
 * substeps(strang(diffuse(dynamics), advect(dynamics)), { dynamics }); // the wave filter's prediction
 */
export function substeps(stage: Stage, settings: SubstepOptions): Stage {
  callable('substeps: the stage', stage);
  const { longest, prepare } = ruleFor(settings);
  return serial((first) => {
    const { from: start, to: end } = first;
    if (end === start || first.rejection !== undefined) return runPart(first, stage, start, end, true);
    let [from, taken] = [start, 0];
    return iterate(prepare?.(first) ?? first, (step) => {
      if (from === end || step.rejection !== undefined) return undefined;
      const left = Math.max(1, Math.ceil((end - from) / longest(step, from) - 1e-6));
      if ('dynamics' in settings ? taken++ + left > MOST_SUBSTEPS : left > 1e7) {
        throw new RangeError(`From t = ${start} to t = ${end} would take over ${left} substeps: the drift is too stiff, or blows up. Check its signs and units.`);
      }
      const begin = from;
      from = left === 1 ? end : from + (end - from) / left;
      return runPart(step, stage, begin, from, from === end);
    });
  });
}
