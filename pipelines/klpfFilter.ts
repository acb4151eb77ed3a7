import { assembleFilter, type Pipeline, type SampledFilterOptions } from '../operators/assembleFilter.js';
import { klpfPredict, type KlpfPredictOptions } from '../operators/klpfPredict.js';
import { resample } from '../operators/resample.js';
import type { Density } from '../src/forms/continuous/density.js';
import type { Problem } from '../src/models/problem.js';

/**
 * The KLPF transfer-operator filter (scheme `klpf`), for more states than a grid can hold. Its samples are spread evenly,
 * so it errs less than a particle filter of the same size, most so in few states. States without noise, such as unknown
 * constants, are kept apart by a little jitter. Not for sensors far sharper than the prediction.
 *
 * Dutta, Halder and Bhattacharya, "Nonlinear Filtering with Transfer Operator".
 *
 * @example
 * events$.pipe(klpfFilter(problem, { samples: { count: 3000 } }));
 */
export const klpfFilter = <State extends string = string, Dense extends boolean = false>(
  problem: Problem<State>,
  { samples = {}, terms, jumps, ...options }: SampledFilterOptions<Dense> & KlpfPredictOptions = {},
): Pipeline<Density, State, Dense> =>
  assembleFilter(
    problem,
    {
      samples,
      beforePredict: resample({ threshold: 0.8, jitter: 0.7, sorted: true }),
      predict: (dynamics) => klpfPredict(dynamics, { terms, jumps }),
    },
    options,
  );
