import { mergeMap, of } from 'rxjs';
import type { AnyDensity } from '../../src/filter/forms.js';
import type { AnyStep } from '../../src/filter/step.js';
import type { AnyStage, Stage } from './stage.js';

/** {@link stage}, but a step for which `change` finds the model not linear and Gaussian goes through `otherwise`, if that is given. */
export function stageOr<D extends AnyDensity>(
  change: (step: AnyStep) => AnyStep | undefined,
  part: string,
  otherwise?: AnyStage,
): Stage<D> {
  const run: AnyStage = mergeMap((step) => {
    const changed = step.rejection === undefined ? change(step) : step;
    if (changed) return of(changed);
    if (otherwise) return of(step).pipe(otherwise);
    throw new TypeError(
      `${part} is not linear with Gaussian noise, or the density is not Gaussian. Give the stage its otherwise option, put toGrid() before it, or use autoFilter.`,
    );
  });
  return run as unknown as Stage<D>;
}
