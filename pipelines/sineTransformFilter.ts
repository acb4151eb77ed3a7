import { assembleFilter, type Pipeline, type PipelineOptions } from '../operators/assembleFilter.js';
import { pmpSine } from '../operators/pmpSine.js';
import type { Density } from '../src/forms/continuous/density.js';
import type { Problem } from '../src/models/problem.js';

/**
 * The point-mass filter by fast sine transform (scheme `pmp-sine`), for linear dynamics in continuous time. Second order in
 * the cell size. Not for periodic states, and slower than `pointMassFilter`.
 *
 * Matoušek, Duník and others, "Efficient Point Mass Predictor for Continuous and Discrete Models with Linear Dynamics".
 *
 * @example
 * events$.pipe(sineTransformFilter(problem));
 */
export const sineTransformFilter = <State extends string = string, Dense extends boolean = false>(
  problem: Problem<State>,
  options: PipelineOptions<Density, Dense> = {},
): Pipeline<Density, State, Dense> => assembleFilter(problem, { predict: pmpSine }, options);
