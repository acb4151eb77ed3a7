import { singleCell } from '../src/conditional/cells.js';
import { ConditionalDensity } from '../src/conditional/density.js';
import { momentsOf } from '../src/density/answers.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { type Stage, stage } from './internal/stage.js';

/**
 * Turns a Gaussian into a conditional grid of one cell, which then grids whatever directions the model turns out to need. Other
 * forms pass as they are.
 *
 * @example
 * likelihood({ radar }, { otherwise: pipe(toConditional(), likelihood({ radar })) });
 */
export const toConditional = (): Stage<AnyDensity> =>
  stage((step) =>
    step.density.kind === 'gaussian'
      ? { ...step, density: new ConditionalDensity(step.density, singleCell(momentsOf(step.density))) }
      : step,
  );
