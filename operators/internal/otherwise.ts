import type { AnyDensity } from '../../src/filter/forms.js';
import type { AnyStep } from '../../src/filter/step.js';
import { checkDynamics, type Dynamics } from '../../src/models/dynamics/dynamics.js';
import { checkDimension } from '../../src/models/state/space.js';
import { callable, options } from '../../src/support/arguments.js';
import { through } from './computation.js';
import { type AnyStage, type Stage, stage } from './stage.js';

export interface Otherwise {
  /** The stage to run in place of this one when the density is in another form, or the model turns out too far from linear for its own. */
  readonly otherwise?: Stage<AnyDensity>;
}

/** {@link stage}, but a step for which `change` returns nothing goes through `otherwise`. */
export function stageOr<D extends AnyDensity>(
  name: string,
  settings: Otherwise,
  change: (step: AnyStep) => AnyStep | undefined,
): Stage<D> {
  options(name, settings, ['otherwise']);
  const otherwise = settings.otherwise && callable(`${name}: otherwise`, settings.otherwise);
  return stage((step) => {
    const changed = change(step) ?? (otherwise && through(step, otherwise));
    if (changed) return changed;
    throw new TypeError(
      `${name} cannot go on from the form ${step.density.kind}: it takes another, or the model is not linear and Gaussian enough. Give the stage its otherwise option, or use autoFilter.`,
    );
  });
}

/** {@link stageOr}, for a prediction by some dynamics. */
export function predictOr(
  name: string,
  given: Dynamics,
  settings: Otherwise,
  change: (step: AnyStep) => AnyStep | undefined,
): AnyStage {
  const { dimension } = checkDynamics(`${name}: dynamics`, given);
  return stageOr(name, settings, (step) => {
    const { states } = step.density;
    checkDimension('The model of the dynamics', dimension ?? states.length, states);
    return change(step);
  });
}
