import { extended } from '../support/extended.js';

/** What a sparse prediction did. */
export interface KernelReport {
  /** The share of the entries, in the columns that were visited, that were dropped. */
  readonly sparsity: number;
  /** The share of the mass that those entries, and the edge of the grid, took with them. */
  readonly droppedMass: number;
  /** The share of the visited columns that came from the cache. */
  readonly cached: number;
  readonly cacheBytes: number;
}

/** How far the numerics of one step can be trusted. */
export interface Health {
  /** How the density is held. */
  readonly form?: 'gaussian' | 'conditional' | 'grid' | 'cloud' | 'mixture';
  /** Set where the Gaussian, or each of a mixture's, stands for a model that is not linear. Otherwise a Gaussian is exact. */
  readonly linearized?: true;
  /** For a grid. A Gaussian counts as one cell, also in a mixture. */
  readonly cells?: number;
  /** For a grid: the standard deviation of the density's narrowest feature, in cells. Below 1, accuracy suffers. 1 for a Gaussian. */
  readonly resolution?: number;
  /** For a grid: the share of the mass that fell off it in this step, or that rests on its very edge. 0 for a Gaussian. */
  readonly massLost?: number;
  /** For a cloud. */
  readonly samples?: number;
  /** For a cloud: how many samples of equal mass it is worth. */
  readonly effectiveSamples?: number;
  /** From `sparseKernelPredict`. */
  readonly kernel?: KernelReport;
  /**
   * The filter's own estimate of how far it is from the exact posterior of its model, in posterior standard deviations: good to a
   * factor of about three, and 0 where it is exact. Every filter of this library gives it.
   */
  readonly error?: number;
  /** Set for as long as `error` is above the `accuracy` that was asked for, or else above a fifth. It names the mend. */
  readonly warning?: string;
}

/** One cause of error: its size in posterior standard deviations, and the warning that tells a user what to do about it. */
export interface ErrorSource {
  readonly size: number;
  readonly advice: string;
}

/** What a form says of a density. The causes of error are in the order in which to mend them. */
export interface Assessment {
  readonly figures: Omit<Health, 'error' | 'warning'>;
  readonly errors: readonly ErrorSource[];
}

/** An error of so many standard deviations turns a 95% interval into one of 94.5%, and begins to show in a plot. */
export const NOTICEABLE = 0.2;

/** The one account of error. Several causes often see the same fault, so the largest counts, and not their sum. */
export function healthOf(
  { figures, errors }: Assessment,
  more: readonly ErrorSource[] = [],
  limit = NOTICEABLE,
): Health {
  const all = more.length > 0 ? [...errors, ...more] : errors;
  let error = 0;
  for (const { size } of all) error = Math.max(error, size);
  const warning = error > limit ? all.find(({ size }) => size > limit)?.advice : undefined;
  // Copying field by field is several times quicker than a general copy, and this runs for every estimate.
  const { form, cells, resolution, massLost, samples, kernel, linearized } = figures;
  const health: Health =
    cells !== undefined && resolution !== undefined && (samples ?? kernel) === undefined
      ? linearized
        ? { form, linearized, cells, resolution, massLost, error }
        : { form, cells, resolution, massLost, error }
      : extended(figures, { error });
  return warning === undefined ? health : extended(health, { warning });
}

/** What was given up on the way to a density. */
export interface Losses {
  /** The share of the mass that was left off the grid, or that rests on its edge or on a single sample. */
  readonly massLost: number;
  /** The share of the mass that is off the grid but in its deep tails, and so lost only if those fail. */
  readonly massInTails?: number;
  /** The worst resolution on the way, where it was worse than the final grid shows. */
  readonly resolution?: number;
  /** What finite substeps, traced paths and tables of the tails have cost, in standard deviations. */
  readonly error?: number;
  readonly kernel?: KernelReport;
}

export const CUT_SHORT =
  'The estimate may be off: the measurements have led to where the density was cut short. Check the prior and the noise levels.';

export const NO_LOSSES: Losses = { massLost: 0 };

export const addLosses = (previous: Losses, next: Losses): Losses =>
  next === NO_LOSSES
    ? previous
    : {
        massLost: 1 - (1 - previous.massLost) * (1 - next.massLost),
        massInTails: (previous.massInTails ?? 0) + (next.massInTails ?? 0),
        resolution: Math.min(previous.resolution ?? Infinity, next.resolution ?? Infinity),
        error: (previous.error ?? 0) + (next.error ?? 0),
        kernel: next.kernel ?? previous.kernel,
      };
