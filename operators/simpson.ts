import type { AnyDensity } from '../src/forms/forms.js';
import { splitting } from './internal/splitting.js';
import type { AnyStage, Stage } from './internal/stage.js';

/**
 * Splitting by Simpson's rule: `outer` over a sixth, two thirds and a sixth of the interval, with `inner` over each half in between. For noise
 * outside a linear drift it is fourth order in the interval. Where the drift bends, a third of one of Strang's second-order terms is left
 * (Laskar and Robutel, 2001, SBAB₂). It costs two of `strang`, so it pays where that would take three or more.
 *
 * @example
 * substeps(simpson(diffuse(dynamics), advect(dynamics)), { count: 2 });
 */
export function simpson(outer: Stage, inner: Stage): Stage;
export function simpson(outer: Stage<AnyDensity>, inner: Stage<AnyDensity>): Stage<AnyDensity>;
export function simpson(outer: Stage | AnyStage, inner: Stage | AnyStage): Stage | AnyStage {
  return splitting('simpson', outer, inner, [1 / 6, 1 / 2, 5 / 6, 1, 1]);
}
