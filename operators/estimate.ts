import { filter, map, type OperatorFunction, pipe } from 'rxjs';
import { type Estimate, summarize } from '../src/filter/estimate.js';
import type { AnyDensity, Density } from '../src/filter/forms.js';
import type { Step } from '../src/filter/step.js';
import { options } from '../src/support/arguments.js';

export interface EstimateOptions {
  /** Also hand on the density itself. */
  readonly density?: boolean;
}

/**
 * Turns each step into plain data: mean, covariance, mode, log-likelihood and health, or the reason for a rejection.
 * An input that was applied gives no estimate.
 *
 * @example
 * steps$.pipe(estimate({ density: true })).subscribe((e) => e.kind === 'update' && draw(e.density));
 */
export function estimate<D extends AnyDensity = Density>(
  settings: EstimateOptions = {},
): OperatorFunction<Step<D>, Estimate<D>> {
  options('estimate', settings, ['density']);
  return pipe(
    filter((step) => !step.setting.isInput || step.rejection !== undefined),
    map((step) => summarize(step, settings.density ?? false)),
  );
}
