import { nextForm } from '../src/filter/choose-forms.js';
import { withErrorOf } from '../src/filter/climbing.js';
import type { AnyDensity, FormName } from '../src/filter/forms.js';
import { withinBounds } from '../src/filter/free-of-bounds.js';
import type { AnyStep } from '../src/filter/step.js';
import { callable } from '../src/support/arguments.js';
import { andThen, through } from './internal/computation.js';
import { type AnyStage, type Stage, stage } from './internal/stage.js';
import { toCloud } from './toCloud.js';
import { toConditional } from './toConditional.js';
import { toGaussian } from './toGaussian.js';
import { toGrid } from './toGrid.js';
import { toLinearized } from './toLinearized.js';

const CONVERSIONS: Partial<Record<FormName, (step: AnyStep) => AnyStage>> = {
  gaussian: toGaussian,
  linearized: () => toLinearized(),
  conditional: toConditional,
  grid: toGrid<AnyDensity>,
  walled: () => stage((step) => withinBounds(step, 'walled')),
  cloud: ({ setting }) =>
    setting.space.bounds
      ? stage((step) => withinBounds(step, 'cloud'))
      : toCloud<AnyDensity>({ count: setting.samples.count }),
};

/**
 * Runs a stage that may decline a step, and each time that it does, takes the density to the next of the filter's forms and runs it again.
 * `stageWith` makes that stage, with its argument as the `otherwise` option of whatever may decline.
 *
 * @example
 * anyFormFilter({ prior, form: ['gaussian', 'grid'], predict, update: pipe(climb((otherwise) => likelihood({ radar }, { otherwise })), normalize()) });
 */
export function climb(stageWith: (otherwise: Stage<AnyDensity>) => Stage<AnyDensity>): Stage<AnyDensity> {
  const otherwise = stage<AnyDensity>((step) => {
    const { density, setting } = step;
    const next = nextForm(density, setting);
    const convert = next && CONVERSIONS[next];
    if (!convert)
      throw new TypeError(
        `The form ${density.kind} cannot follow the model, and the filter has none after it among ${setting.forms.join(', ')}. Add grid or cloud.`,
      );
    return andThen(through(step, convert(step)), (converted) => through(withErrorOf(density, converted), attempt));
  });
  const attempt: AnyStage = callable(
    'climb: what its function gives',
    callable('climb: its argument', stageWith)(otherwise),
  );
  return attempt;
}
