import { identity } from 'rxjs';
import type { AnyDensity } from '../src/forms/forms.js';
import { callable, options } from '../src/support/arguments.js';
import { computing, through } from './internal/computation.js';
import type { AnyStage, Stage } from './internal/stage.js';

/** A stage for each form of density. A form that is left out passes as it is. */
export interface StagesByForm {
  readonly gaussian?: Stage<AnyDensity>;
  /** Also for the Gaussians of a sum, if the filter lists this form. Default: the stage for `gaussian`. */
  readonly linearized?: Stage<AnyDensity>;
  readonly conditional?: Stage<AnyDensity>;
  readonly grid?: Stage;
  readonly cloud?: Stage;
  readonly mixture?: Stage<AnyDensity>;
}

/**
 * Runs the stage for the form that each step's density is in.
 *
 * @example
 * byForm({ gaussian: gaussianPredict(dynamics), grid: pmpConvolve(dynamics), cloud: klpfPredict(dynamics) });
 */
export function byForm(stages: StagesByForm): Stage<AnyDensity> {
  options('byForm', stages, ['gaussian', 'linearized', 'conditional', 'grid', 'cloud', 'mixture']);
  for (const [form, stage] of Object.entries(stages)) callable(`byForm: ${form}`, stage ?? identity);
  const { gaussian, linearized } = stages;
  return computing((step) => {
    const { density, setting } = step;
    const isLinearized =
      density.form === 'linearized' || (density.form === 'component' && setting.forms.includes('linearized'));
    const own = density.form === 'gaussian' ? gaussian : (isLinearized && linearized) || stages[density.kind];
    return own ? through(step, own as AnyStage) : step;
  });
}
