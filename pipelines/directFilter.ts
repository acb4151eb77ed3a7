import { directPredict } from '../operators/directPredict.js';
import type { Problem } from '../src/models/problem.js';
import { assemble, type Filter, type FilterOptions } from './internal/assemble.js';

/**
 * The standard point-mass filter (scheme `direct`): a sum over every pair of cells. As exact as its grid, and quadratic in
 * cost. Use it to check another scheme, in one or two states.
 *
 * @example
 * events$.pipe(directFilter(problem, { grid: { points: 40 } }));
 */
export const directFilter = (problem: Problem, options: FilterOptions = {}): Filter =>
  assemble(problem, options, directPredict);
