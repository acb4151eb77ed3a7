import type { AnyDensity } from '../../src/forms/forms.js';
import type { AnyStep, BayesUpdate, Step } from '../../src/filter/step.js';
import { computing } from './computation.js';
import type { Stage } from './stage.js';

/** A stage that may revise what `likelihood` has just made of a measurement, even if that was to reject it. */
export const guard = <D extends AnyDensity>(
  name: string,
  revise: (step: AnyStep, update: BayesUpdate) => AnyStep,
): Stage<D> =>
  computing((step: Step<D>) => {
    const { update, isMiss } = step.fit;
    if (!update || (step.rejection !== undefined && !isMiss)) return step;
    const left = isMiss ? update.predicted.density : update.posterior?.density;
    if (step.density !== left || step.logLikelihood !== update.predicted.logLikelihood)
      throw new TypeError(`${name} must come straight after likelihood, or among its guards.`);
    return revise(step, update) as Step<D>;
  });
