import { chiSquaredTail, conflict } from '../src/filter/surprise.js';
import { options, within } from '../src/math/arguments.js';
import { stage, type Stage } from './internal/stage.js';

/**
 * Rejects a measurement if one so unlikely has a predictive probability below `probability`. It goes after `likelihood`.
 * For a linear Gaussian model it is the χ² gate on the innovation; otherwise it is that test at the state which fits best.
 * The sensor must have a `measure` function and `noise`.
 *
 * @example
 * bayesFilter({ prior, predict, update: pipe(likelihood({ radar }), gate({ probability: 1e-3 }), normalize()) });
 */
export function gate(settings: { readonly probability: number }): Stage {
  options('gate', settings, ['probability']);
  const least = within('gate: probability', settings.probability, 1e-14, 0.5);
  return stage((step) => {
    const { evidence } = step;
    if (!evidence) throw new TypeError('gate must come after likelihood.');
    if (evidence.peak === Infinity)
      throw new TypeError(
        `gate cannot judge sensor "${step.event.sensor}", which has only a logLikelihood. Give it measure and noise.`,
      );
    const probability = chiSquaredTail(conflict(evidence, step.density), evidence.size);
    return probability >= least
      ? step
      : {
          ...step,
          isMiss: true,
          rejection: `its predictive probability, ${probability.toExponential(1)}, is below the gate of ${least}`,
        };
  });
}
