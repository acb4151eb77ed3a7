import type { AnyDensity } from '../src/forms/forms.js';
import { splitting } from './internal/splitting.js';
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
  return splitting('strang', outer, inner, [1 / 2, 1, 1]);
}
