import { predictConditional } from '../src/conditional/predict.js';
import { NO_LOSSES } from '../src/density/health.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { withPrediction } from '../src/filter/step.js';
import type { Dynamics } from '../src/models/dynamics/dynamics.js';
import { type Otherwise, predictOr } from './internal/otherwise.js';
import type { Stage } from './internal/stage.js';

/**
 * The prediction of a conditional grid: each cell's Gaussian moves by the Kalman prediction. The noise must be Gaussian, and
 * may be singular or far narrower than a cell. A map must be linear but for three directions at most, and a drift but for
 * directions that move by themselves; they are found by probing. Otherwise the step goes to `otherwise`.
 *
 * @example
 * anyFormFilter({ prior, form: 'conditional', predict: conditionalPredict(dynamics), update: pipe(likelihood({ radar }), normalize()) });
 */
export const conditionalPredict = (dynamics: Dynamics, settings: Otherwise = {}): Stage<AnyDensity> =>
  predictOr('conditionalPredict', dynamics, settings, (step) => {
    const { density, setting } = step;
    const found =
      density.kind === 'conditional' ? predictConditional(density, dynamics, step, setting.grid) : undefined;
    if (found?.transitions.length === 0) return step;
    return (
      found &&
      withPrediction({ ...step, density: found.start }, { density: found.end, losses: NO_LOSSES }, found.transitions)
    );
  });
