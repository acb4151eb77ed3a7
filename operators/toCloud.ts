import type { OperatorFunction } from 'rxjs';
import { sampleCount } from '../src/forms/cloud/settings.js';
import type { Density } from '../src/continuous/forms.js';
import { asCloud } from '../src/filter/convert.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { type AnyStep, type Step, withDensity } from '../src/filter/step.js';
import { options } from '../src/support/arguments.js';
import { randomStage } from './internal/cloud-stage.js';

/**
 * Turns any density into `count` evenly spread samples (default 20,000). Samples pass as they are.
 *
 * @example
 * pipe(toCloud({ count: 20_000 }), particlePredict(dynamics), toGrid());
 */
export function toCloud<D extends AnyDensity = Density>(
  settings: { readonly count?: number } = {},
): OperatorFunction<Step<D>, Step> {
  options('toCloud', settings, ['count']);
  const count = sampleCount('toCloud: count', settings.count);
  return randomStage((step, random) => withDensity(step, asCloud(step.density, count, random))) as OperatorFunction<
    AnyStep,
    Step
  >;
}
