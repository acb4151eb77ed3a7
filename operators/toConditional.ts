import { inConditional } from '../src/choice/change-form.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { type Stage, stage } from './internal/stage.js';

/**
 * Turns a Gaussian into a conditional grid of one cell, which then grids whatever directions the model turns out to need. Other
 * forms pass as they are.
 *
 * @example
 * likelihood({ radar }, { otherwise: pipe(toConditional(), likelihood({ radar })) });
 */
export const toConditional = (): Stage<AnyDensity> => stage(inConditional);
