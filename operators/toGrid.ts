import type { OperatorFunction } from 'rxjs';
import type { Density } from '../src/continuous/forms.js';
import { asGrid } from '../src/filter/convert.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { type AnyStep, type Step, withComputed } from '../src/filter/step.js';
import { stage } from './internal/stage.js';

/**
 * Puts any density on a grid: samples by a kernel estimate that keeps their mean and covariance. A grid passes as it is.
 *
 * @example
 * pipe(toCloud({ count: 20_000 }), particlePredict(dynamics), toGrid());
 */
export const toGrid = <D extends AnyDensity = Density>(): OperatorFunction<Step<D>, Step> =>
  stage((step) =>
    step.density.kind === 'grid' ? step : withComputed(step, asGrid(step.density, step.setting.grid)),
  ) as OperatorFunction<AnyStep, Step>;
