import type { OperatorFunction } from 'rxjs';
import { smoothOntoGrid } from '../src/cloud/convert.js';
import type { AnyDensity, Density } from '../src/filter/forms.js';
import { type AnyStep, type Step, withComputed } from '../src/filter/step.js';
import { gridForm } from '../src/grid/form.js';
import { stage, withGrid } from './internal/stage.js';

/**
 * Puts a Gaussian on a grid, or samples by a kernel estimate that keeps their mean and covariance. A grid passes as it is.
 *
 * @example
 * pipe(toCloud({ count: 20_000 }), particlePredict(dynamics), toGrid());
 */
export const toGrid = <D extends AnyDensity = Density>(): OperatorFunction<Step<D>, Step> =>
  stage((step) => {
    const { density, setting } = step;
    if (density.kind === 'grid') return step;
    if (density.kind === 'gaussian')
      return withComputed(step, gridForm.fromPrior(density.distribution, density, setting));
    return withGrid(step, { outcome: smoothOntoGrid(density, density.periods, setting.grid), transitions: [] });
  }) as OperatorFunction<AnyStep, Step>;
