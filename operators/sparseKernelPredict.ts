import { KernelCache } from '../src/forms/grid/kernel/cache.js';
import { predictByKernel } from '../src/forms/grid/kernel/chapman-kolmogorov.js';
import { type Dynamics, expectKind } from '../src/models/dynamics/dynamics.js';
import { options, positive, whole } from '../src/support/arguments.js';
import { moveStage } from './internal/grid-stage.js';
import { eachOf, type Stage } from './internal/stage.js';

export interface SparseKernelOptions {
  /** Entries whose logarithm is more than this below the kernel's peak are dropped. Default 16. */
  readonly threshold?: number;
  /** The most memory for kernels that repeat. Default 128 MiB. */
  readonly cacheBytes?: number;
}

/**
 * The prediction by a thresholded kernel, for any transition density. Only cells with mass are visited. On a fixed grid, a
 * kernel that comes a second time is kept. `health.kernel` reports the sparsity and the dropped mass. It pays where the
 * noise is narrow beside the density; the noise must not be singular.
 *
 * @example
 * bayesFilter({ prior, predict: sparseKernelPredict(dynamics, { threshold: 10 }), update });
 */
export function sparseKernelPredict(
  dynamics: Dynamics | readonly Dynamics[],
  settings: SparseKernelOptions = {},
): Stage {
  options('sparseKernelPredict', settings, ['threshold', 'cacheBytes']);
  const threshold = positive('sparseKernelPredict: threshold', settings.threshold ?? 16);
  const cache = new KernelCache(whole('sparseKernelPredict: cacheBytes', settings.cacheBytes ?? 2 ** 27, 0));
  return eachOf('sparseKernelPredict', dynamics, (model) =>
    moveStage(
      expectKind('sparseKernelPredict', model, 'linear', 'linear-map', 'nonlinear-map', 'transition-density'),
      (density, move, step) =>
        predictByKernel(density.grid, move, { threshold, cache, cheapCells: 2048 }, step.setting.grid),
    ),
  );
}
