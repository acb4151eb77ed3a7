import { implicitPredict } from '../operators/implicitPredict.js';
import type { Problem } from '../src/models/problem.js';
import { assemble, type Filter } from './internal/assemble.js';
import { inSubsteps, type SplittingOptions } from './internal/splitting.js';

/**
 * The unseparated implicit finite-difference scheme (`implicit`), a baseline. Second order in time and in the cell size;
 * `printed` takes one backward Euler step in each substep. Not for more than two states, nor for weak noise.
 *
 * @example
 * events$.pipe(implicitFilter(problem));
 */
export const implicitFilter = (problem: Problem, { substeps, printed, ...options }: SplittingOptions = {}): Filter =>
  assemble(
    problem,
    options,
    inSubsteps(substeps, (dynamics) => implicitPredict(dynamics, { method: printed ? 'euler' : 'crank-nicolson' })),
  );
