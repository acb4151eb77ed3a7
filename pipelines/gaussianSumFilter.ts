import { assembleFilter, type Pipeline, type PipelineOptions } from '../operators/assembleFilter.js';
import { linearizedPredict } from '../operators/linearizedPredict.js';
import { mixturePredict } from '../operators/mixturePredict.js';
import { toGaussianSum } from '../operators/toGaussianSum.js';
import type { AnyDensity } from '../src/forms/forms.js';
import type { Problem } from '../src/models/problem.js';

/**
 * The Gaussian sum filter (scheme `sum`; Alspach and Sorenson, 1972), with splitting and merging. Each Gaussian follows its skewness, so its error is of
 * second order in the model's curvature across it. Not for a likelihood with thousands of peaks, nor for process noise that is not Gaussian. `autoFilter`
 * takes this form by itself, and leaves it where another does better.
 *
 * @example
 * events$.pipe(gaussianSumFilter(problem, { accuracy: 0.05 })).subscribe(console.log);
 */
export const gaussianSumFilter = <State extends string = string, Dense extends boolean = false>(
  problem: Problem<State>,
  options?: PipelineOptions<AnyDensity, Dense>,
): Pipeline<AnyDensity, State, Dense> =>
  assembleFilter(
    problem,
    {
      forms: ['mixture', 'linearized'],
      beforePredict: toGaussianSum(),
      predict: (dynamics) => mixturePredict(dynamics, linearizedPredict),
    },
    options,
  );
