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
  /** For a grid. A Gaussian counts as one cell. */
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
  /** Set for as long as the estimate may be off by more than about a fifth of a standard deviation. It names the mend. */
  readonly warning?: string;
}

/** What was given up on the way to a density. */
export interface Losses {
  /** The share of the mass that was left off the grid, or that rests on its edge or on a single sample. */
  readonly massLost: number;
  /** The share of the mass that is off the grid but in its deep tails, and so lost only if those fail. */
  readonly massInTails?: number;
  /** The worst resolution on the way, where it was worse than the final grid shows. */
  readonly resolution?: number;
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
        kernel: next.kernel ?? previous.kernel,
      };
