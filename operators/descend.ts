import { descended } from '../src/choice/descend.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { type Stage, stage } from './internal/stage.js';

/**
 * Takes a density down to a cheaper form, once that stays within the filter's `accuracy`: samples to a sum of Gaussians, and a sum or cells to one
 * Gaussian, as when a ring has become a blob. It goes last in the update, and uses only forms that are among the filter's.
 *
 * @example
 * anyFormFilter({ prior, form: ['linearized', 'grid'], predict, update: pipe(update, descend(), normalize()) });
 */
export const descend = (): Stage<AnyDensity> => stage(descended);
