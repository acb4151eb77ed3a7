import { predictImplicitly } from '../src/forms/grid/fokker-planck/implicit.js';
import { diagonal } from '../src/math/matrix.js';
import { continuousModel, type Dynamics } from '../src/models/dynamics/dynamics.js';
import { whiteNoise } from '../src/models/dynamics/noise.js';
import { transitionsOver } from '../src/models/dynamics/transition.js';
import { choice, options } from '../src/support/arguments.js';
import { spanStage } from './internal/grid-stage.js';
import { flowOf, type Stage } from './internal/stage.js';

export interface ImplicitPredictOptions {
  /**
   * - `crank-nicolson` (default): second order, in inner steps of its own choosing.
   * - `euler`: one backward Euler step, of first order.
   * - `printed`: one backward Euler step for -p div f and the diagonal of Q alone, the second half of the published
   *   separation scheme.
   */
  readonly method?: 'crank-nicolson' | 'euler' | 'printed';
}

/**
 * Solves the Fokker-Planck equation over the step's interval, drift and noise together, by implicit central differences.
 * It is the baseline that the splitting schemes are measured against. Not for a drift that is strong beside the noise.
 *
 * @example
 * bayesFilter({ prior, predict: substeps(implicitPredict(dynamics), { dynamics }), update });
 */
export function implicitPredict(given: Dynamics | readonly Dynamics[], settings: ImplicitPredictOptions = {}): Stage {
  options('implicitPredict', settings, ['method']);
  const method = choice('implicitPredict: method', settings.method ?? 'crank-nicolson', [
    'crank-nicolson',
    'euler',
    'printed',
  ]);
  const dynamics = continuousModel('implicitPredict', given);
  const noise = whiteNoise('implicitPredict: diffusion', dynamics.diffusion);
  return spanStage(({ grid, states }, step) => {
    const full = noise.over(step, states.length);
    const kept = method === 'printed' ? diagonal(full.map((row, k) => row[k])) : full;
    return {
      outcome: predictImplicitly(grid, flowOf(dynamics, step), kept, step.from, step.to, step.setting.grid, method),
      // The printed scheme leaves the drift to the stage before.
      transitions:
        method === 'printed' ? [{ kind: 'diffusion', covariance: kept }] : transitionsOver(dynamics, step, states, 8),
      isRough: true,
    };
  });
}
