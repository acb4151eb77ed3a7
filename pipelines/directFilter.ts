import { assembleFilter, type Pipeline, type PipelineOptions } from '../operators/assembleFilter.js';
import { directPredict } from '../operators/directPredict.js';
import type { Density } from '../src/forms/continuous/density.js';
import type { Problem } from '../src/models/problem.js';

/**
 * The standard point-mass filter (scheme `direct`): a sum over every pair of cells. As exact as its grid, and quadratic in
 * cost. Use it to check another scheme, in one or two states.
 *
 * Bucy and Senne, "Digital Synthesis of Non-linear Filters".
 *
 * @example
 * events$.pipe(directFilter(problem, { grid: { points: 40 } }));
 */
export const directFilter = <State extends string = string, Dense extends boolean = false>(
  problem: Problem<State>,
  options: PipelineOptions<Density, Dense> = {},
): Pipeline<Density, State, Dense> => assembleFilter(problem, { predict: directPredict }, options);
