import { pmpConvolve } from '../operators/pmpConvolve.js';
import type { Problem } from '../src/models/problem.js';
import { assemble, type Filter, type FilterOptions } from './internal/assemble.js';

/**
 * The efficient point-mass filter (scheme `pmp`): the first choice for linear dynamics, with any prior and any sensors.
 * Exact in time and sixth order in the cell size. Not for nonlinear dynamics, nor for more than about six states.
 *
 * @example
 * events$.pipe(pointMassFilter(problem)).subscribe(console.log);
 */
export const pointMassFilter = (problem: Problem, options: FilterOptions = {}): Filter =>
  assemble(problem, options, pmpConvolve);
