import { sampleGrid } from '../src/cloud/convert.js';
import { CloudDensity } from '../src/cloud/density.js';
import { sampleCount } from '../src/cloud/settings.js';
import { options } from '../src/support/arguments.js';
import { randomStage } from './internal/cloud-stage.js';
import type { Stage } from './internal/stage.js';

/**
 * Turns a grid density into `count` evenly spread samples (default 20,000). Samples pass as they are.
 *
 * @example
 * pipe(toCloud({ count: 20_000 }), particlePredict(dynamics), toGrid());
 */
export function toCloud(settings: { readonly count?: number } = {}): Stage {
  options('toCloud', settings, ['count']);
  const count = sampleCount('toCloud: count', settings.count);
  return randomStage(({ density }, random) =>
    density.kind === 'cloud' ? density : new CloudDensity(density, sampleGrid(density, count, random)),
  );
}
