import { type SparseKernelOptions, sparseKernelPredict } from '../operators/sparseKernelPredict.js';
import type { Problem } from '../src/models/problem.js';
import { assemble, type Filter, type FilterOptions } from './internal/assemble.js';

/**
 * The sparse-kernel filter (scheme `sparse`): the direct sum, to within the mass that it drops, for any transition density.
 * Not for singular noise, nor for nonlinear dynamics in continuous time.
 *
 * @example
 * events$.pipe(sparseKernelFilter(problem, { threshold: 10 }));
 */
export const sparseKernelFilter = (
  problem: Problem,
  { threshold, cacheBytes, ...options }: FilterOptions & SparseKernelOptions = {},
): Filter => assemble(problem, options, (dynamics) => sparseKernelPredict(dynamics, { threshold, cacheBytes }));
