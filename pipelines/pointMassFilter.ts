import { assembleFilter, type Pipeline, type PipelineOptions } from '../operators/assembleFilter.js';
import { pmpConvolve } from '../operators/pmpConvolve.js';
import type { Density } from '../src/forms/continuous/density.js';
import type { Problem } from '../src/models/problem.js';

/**
 * The efficient point-mass filter (scheme `pmp`): the first choice for linear dynamics, with any prior and any sensors.
 * Exact in time and sixth order in the cell size. Not for nonlinear dynamics, nor for more than about six states.
 *
 * Matoušek, Duník and others, "Efficient Point Mass Predictor for Continuous and Discrete Models with Linear Dynamics".
 *
 * @example
 * events$.pipe(pointMassFilter(problem)).subscribe(console.log);
 */
export const pointMassFilter = <State extends string = string, Dense extends boolean = false>(
  problem: Problem<State>,
  options: PipelineOptions<Density, Dense> = {},
): Pipeline<Density, State, Dense> => assembleFilter(problem, { predict: pmpConvolve }, options);
