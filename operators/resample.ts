import { alongHilbertCurve, stillSorted } from '../src/forms/cloud/hilbert.js';
import { jitter, resampleSystematically } from '../src/forms/cloud/resampling.js';
import { options, within } from '../src/support/arguments.js';
import { cloudStage } from './internal/cloud-stage.js';
import type { Stage } from './internal/stage.js';

export interface ResampleOptions {
  /** Resample when the effective number of samples is below this share of all. Default 0.5. */
  readonly threshold?: number;
  /** Part the copies by this share of Silverman's kernel width. States without noise need it. Default 0. */
  readonly jitter?: number;
  /** Sort the samples along a Hilbert curve first, which makes the choice more even. Default false. */
  readonly sorted?: boolean;
}

/**
 * Systematic resampling: replaces samples of uneven mass by copies of equal mass. Put it before the prediction, so that
 * estimates come from the weighted samples.
 *
 * @example
 * bayesFilter({ prior, samples: { count: 5000 }, predict: pipe(resample(), particlePredict(dynamics)), update });
 */
export function resample(settings: ResampleOptions = {}): Stage {
  options('resample', settings, ['threshold', 'jitter', 'sorted']);
  const threshold = within('resample: threshold', settings.threshold ?? 0.5, 0, 1);
  const share = within('resample: jitter', settings.jitter ?? 0, 0, 2);
  return cloudStage('resample', (cloud, _, random) => {
    if (cloud.effectiveSamples() >= (threshold - 1e-9) * cloud.masses.length) return cloud;
    const copies = resampleSystematically(settings.sorted ? alongHilbertCurve(cloud, cloud.periods) : cloud, random);
    const parted = share > 0 ? jitter(copies, cloud.effectiveSamples(), cloud.periods, share, random) : copies;
    return settings.sorted ? stillSorted(parted) : parted;
  });
}
