import type { Density } from '../src/forms/continuous/density.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { withRefinement } from '../src/guards/refined-update.js';
import { guard } from './internal/guard.js';
import type { Stage } from './internal/stage.js';

/**
 * A guard of `likelihood`. When a measurement leads to where a grid was cut short, or is too sharp for its cells, it does the latest
 * steps again on lattices that lie where the state turns out to have been. It is exact under Gaussian noise, and needs a `history`. It
 * does nothing for a Gaussian, for samples, with periodic states, or where deep tails reach far enough.
 *
 * @example
 * likelihood(sensors, { guards: [rejectGlitches(), adjointRefine(), gaussianFallback()] });
 */
export const adjointRefine = <D extends AnyDensity = Density>(): Stage<D> => guard('adjointRefine', withRefinement);
