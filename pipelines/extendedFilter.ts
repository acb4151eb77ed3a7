import { assembleFilter, type Pipeline, type PipelineOptions } from '../operators/assembleFilter.js';
import { linearizedPredict } from '../operators/linearizedPredict.js';
import { toLinearized } from '../operators/toLinearized.js';
import type { AnyDensity } from '../src/forms/forms.js';
import type { Problem } from '../src/models/problem.js';

/**
 * The extended Kalman filter (scheme `extended`): each function is replaced by its tangent at the mean, found by differences. It is first order,
 * and is here to compare with: `autoFilter` is nearly as quick, and mends what this gets wrong. `health.error` says how much that is.
 *
 * @example
 * events$.pipe(extendedFilter(problem)).subscribe(console.log);
 */
export const extendedFilter = <State extends string = string, Dense extends boolean = false>(
  problem: Problem<State>,
  options?: PipelineOptions<AnyDensity, Dense>,
): Pipeline<AnyDensity, State, Dense> =>
  assembleFilter(
    problem,
    { forms: ['linearized', 'cloud'], beforePredict: toLinearized({ lines: 'tangent' }), predict: linearizedPredict },
    options,
  );
