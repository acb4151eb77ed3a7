import { assembleFilter, type Pipeline, type PipelineOptions } from '../operators/assembleFilter.js';
import { linearizedPredict } from '../operators/linearizedPredict.js';
import { toLinearized } from '../operators/toLinearized.js';
import type { AnyDensity } from '../src/forms/forms.js';
import type { Problem } from '../src/models/problem.js';

/**
 * The unscented Kalman filter (scheme `unscented`; Julier and Uhlmann, 1997), with α = 1 and κ = 0: 2n points of equal weight. Its means are
 * second order. It is here to compare with: `autoFilter` is nearly as quick, and mends what this gets wrong. `health.error` says how much that is.
 *
 * @example
 * events$.pipe(unscentedFilter(problem)).subscribe(console.log);
 */
export const unscentedFilter = <State extends string = string, Dense extends boolean = false>(
  problem: Problem<State>,
  options?: PipelineOptions<AnyDensity, Dense>,
): Pipeline<AnyDensity, State, Dense> =>
  assembleFilter(
    problem,
    { forms: ['linearized', 'cloud'], beforePredict: toLinearized({ lines: 'unscented' }), predict: linearizedPredict },
    options,
  );
