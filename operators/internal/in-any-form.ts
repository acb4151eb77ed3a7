import type { OperatorFunction } from 'rxjs';
import type { FilterEvent } from '../../src/events/event.js';
import { FORMS } from '../../src/filter/all-forms.js';
import { asMixture } from '../../src/filter/convert.js';
import type { AnyDensity } from '../../src/filter/forms.js';
import { type Step, withNormalizedForm } from '../../src/filter/step.js';
import type { Toolkit } from '../../src/filter/toolkit.js';
import { watchedUpdate } from '../../src/filter/watched-update.js';
import { outlineOf } from '../../src/grid/prior/outline.js';
import { spaceOf } from '../../src/models/problem.js';
import { callable } from '../../src/support/arguments.js';
import { adjointRefine } from '../adjointRefine.js';
import { gaussianFallback } from '../gaussianFallback.js';
import { atOnce, inSequence } from './computation.js';
import { type BayesFilterOptions, filtering } from './filtering.js';
import { type Stage, stage } from './stage.js';

/** A stage that weights a mixture leaves samples. */
const toMixture = <D extends AnyDensity>(): Stage<D> =>
  stage((step) => withNormalizedForm(step, (density) => asMixture(density, step.setting.space)));

const TOOLKIT: Toolkit = {
  table: FORMS,
  locate: (prior) => outlineOf(prior, 64).footprint,
  watch: watchedUpdate,
  guardTails(step) {
    if (!step.fit.update?.check) return step;
    const refined = atOnce(step, adjointRefine<AnyDensity>());
    return step.setting.mayApproximate ? atOnce(refined, gaussianFallback<AnyDensity>()) : refined;
  },
};

/** The recursion, with the code for every form. */
export function filteringInAnyForm<D extends AnyDensity>(
  name: string,
  settings: BayesFilterOptions<D>,
): OperatorFunction<FilterEvent, Step<D>> {
  const given = callable(`${name}: update`, settings.update);
  const update = spaceOf(settings).categories ? inSequence(given, toMixture<D>()) : given;
  return filtering(name, { ...settings, update }, TOOLKIT);
}
