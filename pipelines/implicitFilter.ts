import { assembleFilter, type Pipeline, type PipelineOptions } from '../operators/assembleFilter.js';
import { implicitPredict } from '../operators/implicitPredict.js';
import { splitPredict, type SplittingOptions } from '../operators/splitPredict.js';
import type { Density } from '../src/forms/continuous/density.js';
import type { Problem } from '../src/models/problem.js';

/**
 * The unseparated implicit finite-difference scheme (`implicit`), a baseline. Second order in time and in the cell size;
 * `printed` takes one backward Euler step in each substep. Not for more than two states, nor for weak noise.
 *
 * It is the baseline of Šimandl and Švácha, "Separation Approach for Numerical Solution of the Fokker-Planck Equation in Estimation Problem".
 *
 * @example
 * events$.pipe(implicitFilter(problem));
 */
export const implicitFilter = <State extends string = string, Dense extends boolean = false>(
  problem: Problem<State>,
  { substeps, printed, ...options }: PipelineOptions<Density, Dense> & SplittingOptions = {},
): Pipeline<Density, State, Dense> =>
  assembleFilter(
    problem,
    {
      predict: (dynamics) =>
        splitPredict(
          dynamics,
          (model) => implicitPredict(model, { method: printed ? 'euler' : 'crank-nicolson' }),
          substeps,
        ),
    },
    options,
  );
