import type { Density } from '../src/forms/continuous/density.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { withGaussianFallback } from '../src/guards/gaussian-fallback.js';
import { guard } from './internal/guard.js';
import type { Stage } from './internal/stage.js';

/**
 * A guard of `likelihood`. Where cells or samples cannot reach a measurement, it lets the Gaussian approximation of the posterior stand
 * in, with a warning until that is forgotten. Without it, such a measurement is rejected. It goes last among the guards.
 *
 * @example
 * likelihood(sensors, { guards: [rejectGlitches(), adjointRefine(), gaussianFallback()] });
 */
export const gaussianFallback = <D extends AnyDensity = Density>(): Stage<D> =>
  guard('gaussianFallback', withGaussianFallback);
