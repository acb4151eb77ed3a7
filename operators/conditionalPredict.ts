import { predictConditional } from '../src/forms/conditional/predict.js';
import { NO_LOSSES } from '../src/density/health.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { withDensity, withTransitions } from '../src/filter/step.js';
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
export const conditionalPredict = (
  dynamics: Dynamics | readonly Dynamics[],
  settings: Otherwise = {},
): Stage<AnyDensity> =>
  predictOr('conditional', dynamics, settings, (density, model, step) => {
    const found = predictConditional(density, model, step, step.setting.grid);
    if (found?.transitions.length === 0) return step;
    return (
      found &&
      withTransitions(withDensity(step, found.start), { density: found.end, losses: NO_LOSSES }, found.transitions)
    );
  });
