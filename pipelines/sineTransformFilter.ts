import { pmpSine } from '../operators/pmpSine.js';
import type { Problem } from '../src/models/problem.js';
import { assemble, type Filter, type FilterOptions } from './internal/assemble.js';

/**
 * The point-mass filter by fast sine transform (scheme `pmp-sine`), for linear dynamics in continuous time. Second order in
 * the cell size. Not for periodic states, and slower than `pointMassFilter`.
 *
 * @example
 * events$.pipe(sineTransformFilter(problem));
 */
export const sineTransformFilter = (problem: Problem, options: FilterOptions = {}): Filter =>
  assemble(problem, options, pmpSine);
