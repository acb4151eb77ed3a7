import { defer, filter, map, type Observable, type OperatorFunction, pipe, tap } from 'rxjs';
import { type Estimate, summarize } from '../src/filter/estimate.js';
import type { AnyDensity, Density } from '../src/filter/forms.js';
import type { Step } from '../src/filter/step.js';
import { TrailRecorder } from '../src/filter/trail.js';
import { options } from '../src/support/arguments.js';

export interface EstimateOptions {
  /** Also hand on the density itself, which `smooth` needs. */
  readonly density?: boolean;
}

const isReported = <D extends AnyDensity>(step: Step<D>): boolean =>
  !step.setting.isInput || step.rejection !== undefined;

const withDensities = <D extends AnyDensity>(steps: Observable<Step<D>>): Observable<Estimate<D>> =>
  defer(() => {
    const recorder = new TrailRecorder();
    return steps.pipe(
      tap((step: Step<D>) => recorder.add(step)),
      filter(isReported),
      map((step) => recorder.label(summarize(step, true))),
    );
  });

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
  return settings.density
    ? withDensities
    : pipe(
        filter(isReported<D>),
        map((step) => summarize(step, false)),
      );
}
