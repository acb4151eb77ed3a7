import { inGaussian } from '../src/choice/change-form.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { type Stage, stage } from './internal/stage.js';

/**
 * Turns any density into the Gaussian with its mean and covariance. With a discrete state, each value gets its own. A Gaussian cannot go round
 * a circle, so with a periodic state it is a conditional grid of one cell. The shape that is given up counts in `health.error`.
 *
 * @example
 * anyFormFilter({ prior, predict: gaussianPredict(dynamics), update: pipe(likelihood({ gauge }), floor, toGaussian(), normalize()) });
 */
export const toGaussian = (): Stage<AnyDensity> => stage(inGaussian);
