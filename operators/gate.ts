import { momentsOf } from '../src/density/answers.js';
import { peakOf } from '../src/density/laplace.js';
import { missed, type Step } from '../src/filter/step.js';
import type { Density } from '../src/forms/continuous/density.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { chiSquaredTail } from '../src/math/chi-squared.js';
import { options, within } from '../src/support/arguments.js';
import { computing } from './internal/computation.js';
import type { Stage } from './internal/stage.js';

/**
 * Rejects a measurement if one so unlikely has a predictive probability below `probability`. It goes after `likelihood`.
 * For a linear Gaussian model it is the χ² gate on the innovation; otherwise it is that test at the state which fits best.
 * The sensor must have a `measure` function and `noise`.
 *
 * @example
 * bayesFilter({ prior, predict, update: pipe(likelihood({ radar }), gate({ probability: 1e-3 }), normalize()) });
 */
export function gate<D extends AnyDensity = Density>(settings: { readonly probability: number }): Stage<D> {
  options('gate', settings, ['probability']);
  const least = within('gate: probability', settings.probability, 1e-14, 0.5);
  return computing((step: Step<D>) => {
    const { update } = step.fit;
    // What the density could not reach, the gate would have refused, so it is no loss.
    if (step.rejection !== undefined)
      return update?.missedShift
        ? { ...step, fit: { ...step.fit, update: { ...update, missedShift: undefined } } }
        : step;
    // The measurement is another stage's, or a gap.
    if (!update && (step.fit.otherSensors ?? step.fit.isGap)) return step;
    if (!update?.posterior) throw new TypeError('gate must come after likelihood.');
    const { peak, size, scan, scaled } = update.likelihood;
    // A scan weighs outliers itself.
    if (scan) return step;
    if (peak === Infinity && !scaled)
      throw new TypeError(
        `gate cannot judge sensor "${step.event.sensor}", which has only a logLikelihood. Give it measure and noise.`,
      );
    const { density, logEvidence } = update.posterior;
    const top = scaled ? peakOf(update.likelihood, momentsOf(density), logEvidence) : peak;
    const probability = chiSquaredTail(update.posterior.conflict(top), size);
    return probability >= least
      ? step
      : missed(step, `its predictive probability, ${probability.toExponential(1)}, is below the gate of ${least}`);
  });
}
