import { concatMap } from 'rxjs';
import { callable } from '../src/support/arguments.js';
import { runPart } from './internal/part.js';
import { serial } from './internal/serial.js';
import type { Stage } from './internal/stage.js';

/**
 * Strang splitting: `outer` over the first half of the interval, `inner` over all of it, and `outer` over the second half.
 * It is second order in the interval, where `pipe(outer, inner)` is first order.
 *
 * @example
 * substeps(strang(diffuse(dynamics), advect(dynamics)), { count: 4 });
 */
export function strang(outer: Stage, inner: Stage): Stage {
  callable('strang: the outer stage', outer);
  callable('strang: the inner stage', inner);
  return serial((step) => {
    const { from, to } = step;
    const middle = from + (to - from) / 2;
    return runPart(step, outer, from, middle, false).pipe(
      concatMap((half) => runPart(half, inner, from, to, true)),
      concatMap((whole) => runPart(whole, outer, middle, to, false)),
    );
  });
}
