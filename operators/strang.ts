import { concatMap } from 'rxjs';
import type { AnyDensity } from '../src/filter/forms.js';
import type { AnyStep } from '../src/filter/step.js';
import { callable } from '../src/support/arguments.js';
import { runPart } from './internal/part.js';
import { serial } from './internal/serial.js';
import type { AnyStage, Stage } from './internal/stage.js';

/**
 * Strang splitting: `outer` over the first half of the interval, `inner` over all of it, and `outer` over the second half.
 * It is second order in the interval, where `pipe(outer, inner)` is first order.
 *
 * @example
 * substeps(strang(diffuse(dynamics), advect(dynamics)), { count: 4 });
 */
export function strang(outer: Stage, inner: Stage): Stage;
export function strang(outer: Stage<AnyDensity>, inner: Stage<AnyDensity>): Stage<AnyDensity>;
export function strang(outer: Stage | AnyStage, inner: Stage | AnyStage): Stage | AnyStage {
  const halved = callable('strang: the outer stage', outer) as AnyStage;
  const whole = callable('strang: the inner stage', inner) as AnyStage;
  return serial((step: AnyStep) => {
    const { from, to } = step;
    const middle = from + (to - from) / 2;
    // An input may be meant for either stage, so each sees it in its last part.
    return runPart(step, halved, from, middle, false).pipe(
      concatMap((half) => runPart(half, whole, from, to, true)),
      concatMap((moved) => runPart(moved, halved, middle, to, step.setting.isInput)),
    );
  });
}
