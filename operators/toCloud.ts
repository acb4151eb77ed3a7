import type { OperatorFunction } from 'rxjs';
import { sampleGrid } from '../src/cloud/convert.js';
import { CloudDensity } from '../src/cloud/density.js';
import { evenDraws } from '../src/cloud/draws.js';
import { samplePrior } from '../src/cloud/from-prior.js';
import { sampleCount } from '../src/cloud/settings.js';
import type { AnyDensity, Density } from '../src/filter/forms.js';
import type { AnyStep, Step } from '../src/filter/step.js';
import { options } from '../src/support/arguments.js';
import { randomStage } from './internal/cloud-stage.js';

/**
 * Turns a grid or a Gaussian into `count` evenly spread samples (default 20,000). Samples pass as they are.
 *
 * @example
 * pipe(toCloud({ count: 20_000 }), particlePredict(dynamics), toGrid());
 */
export function toCloud<D extends AnyDensity = Density>(
  settings: { readonly count?: number } = {},
): OperatorFunction<Step<D>, Step> {
  options('toCloud', settings, ['count']);
  const count = sampleCount('toCloud: count', settings.count);
  return randomStage((step, random) => {
    const { density } = step;
    if (density.kind === 'cloud') return step;
    const cloud =
      density.kind === 'grid'
        ? sampleGrid(density, count, random)
        : samplePrior(density.distribution, count, evenDraws(count, random), random);
    return { ...step, density: new CloudDensity(density, cloud) };
  }) as OperatorFunction<AnyStep, Step>;
}
