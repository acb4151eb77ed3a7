import { klpfPredict, type KlpfPredictOptions } from '../operators/klpfPredict.js';
import { resample } from '../operators/resample.js';
import type { Problem } from '../src/models/problem.js';
import { assemble, type Filter, type SampledFilterOptions } from './internal/assemble.js';

export const KLPF_RESAMPLING = { threshold: 0.8, jitter: 0.7, sorted: true };

/**
 * The KLPF transfer-operator filter (scheme `klpf`), for more states than a grid can hold. Its samples are spread evenly,
 * so it errs less than a particle filter of the same size, most so in few states. States without noise, such as unknown
 * constants, are kept apart by a little jitter. Not for sensors far sharper than the prediction.
 *
 * @example
 * events$.pipe(klpfFilter(problem, { samples: { count: 3000 } }));
 */
export const klpfFilter = (
  problem: Problem,
  { samples = {}, terms, jumps, ...options }: SampledFilterOptions & KlpfPredictOptions = {},
): Filter =>
  assemble(problem, options, (dynamics) => klpfPredict(dynamics, { terms, jumps }), {
    samples,
    before: resample(KLPF_RESAMPLING),
  });
