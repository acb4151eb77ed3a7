import { boundedPredict } from '../operators/boundedPredict.js';
import { particlePredict } from '../operators/particlePredict.js';
import { resample } from '../operators/resample.js';
import { type Problem, spaceOf } from '../src/models/problem.js';
import { assemble, type Filter, type SampledFilterOptions } from './internal/assemble.js';

/**
 * The bootstrap particle filter with systematic resampling (scheme `particle`), the baseline. Its error falls as one over
 * the root of the number of samples. Not for sharp sensors, nor for states without noise.
 *
 * @example
 * events$.pipe(particleFilter(problem, { samples: { count: 50_000, seed: 1 } }));
 */
export const particleFilter = (problem: Problem, { samples, ...options }: SampledFilterOptions = {}): Filter =>
  assemble(problem, options, spaceOf(problem).walls ? boundedPredict : particlePredict, {
    samples: { spread: 'random', ...samples },
    before: resample(),
    hasWalls: true,
  });
