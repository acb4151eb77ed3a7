import { assembleFilter, type Pipeline, type PipelineOptions } from '../operators/assembleFilter.js';
import { type SparseKernelOptions, sparseKernelPredict } from '../operators/sparseKernelPredict.js';
import type { Density } from '../src/forms/continuous/density.js';
import type { Problem } from '../src/models/problem.js';

/**
 * The sparse-kernel filter (scheme `sparse`): the direct sum, to within the mass that it drops, for any transition density.
 * Not for singular noise, nor for nonlinear dynamics in continuous time.
 *
 * Balaji, "Universal, Continuous-Discrete Nonlinear Yau Filtering I: Affine, Linear State Model with State-Independent Diffusion Matrix".
 *
 * @example
 * events$.pipe(sparseKernelFilter(problem, { threshold: 10 }));
 */
export const sparseKernelFilter = <State extends string = string, Dense extends boolean = false>(
  problem: Problem<State>,
  { threshold, cacheBytes, ...options }: PipelineOptions<Density, Dense> & SparseKernelOptions = {},
): Pipeline<Density, State, Dense> =>
  assembleFilter(problem, { predict: (dynamics) => sparseKernelPredict(dynamics, { threshold, cacheBytes }) }, options);
