import { asGaussian } from '../src/filter/convert.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { withNormalizedForm } from '../src/filter/step.js';
import { type Stage, stage } from './internal/stage.js';

/**
 * Turns any density into the Gaussian with its mean and covariance. With a discrete state, each value gets its own. A Gaussian cannot go round
 * a circle, so with a periodic state it is a conditional grid of one cell. The shape that is given up does not count in `health.error`.
 *
 * @example
 * anyFormFilter({ prior, predict: gaussianPredict(dynamics), update: pipe(likelihood({ gauge }), floor, toGaussian(), normalize()) });
 */
export const toGaussian = (): Stage<AnyDensity> =>
  stage((step) => {
    const changed = withNormalizedForm(step, (density) => asGaussian(density, step.setting.space));
    // A Gaussian has no cut to watch.
    return changed.watched ? { ...changed, watched: undefined } : changed;
  });
