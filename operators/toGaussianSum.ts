import { inSum } from '../src/choice/change-form.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { type Stage, stage } from './internal/stage.js';

/**
 * Turns any density into a sum of Gaussians, a mixture. Cells and samples have up to 32 fitted to them. From then on `likelihood` and
 * `mixturePredict` split a Gaussian wherever the model curves across it or gives it a second mode, and merge those that together are nearly
 * one. The filter's `accuracy` sets how finely, and `maxEvaluations` bounds the work.
 *
 * @example
 * anyFormFilter({ prior, predict: pipe(toGaussianSum(), mixturePredict(dynamics, linearizedPredict)), update: pipe(likelihood({ radar }), normalize()) });
 */
export const toGaussianSum = (): Stage<AnyDensity> => stage((step) => inSum(step));
