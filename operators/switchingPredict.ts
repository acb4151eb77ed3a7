import type { ContinuousDensity } from '../src/continuous/forms.js';
import { addLosses, NO_LOSSES } from '../src/density/health.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { type AnyStep, withPrediction } from '../src/filter/step.js';
import { backwardSwitching, type PhaseRecord } from '../src/inference/switching-backward.js';
import { type AffineTransition, chain } from '../src/math/linear-transition.js';
import {
  blockDiagonal,
  dot,
  identity,
  type Matrix,
  product,
  square,
  sum,
  transpose,
  zeros,
} from '../src/math/matrix.js';
import { checkDynamics, type Dynamics } from '../src/models/dynamics/dynamics.js';
import { gaussianMove } from '../src/models/dynamics/linear.js';
import { asChain, checkChainSize } from '../src/models/dynamics/markov-chain.js';
import { affineOf, type Transition } from '../src/models/dynamics/transition.js';
import { callable } from '../src/support/arguments.js';
import { areFilled } from '../src/switching/component.js';
import { SwitchingDensity } from '../src/switching/density.js';
import { jump } from '../src/switching/jump.js';
import { atOnce } from './internal/computation.js';
import { stage, type Stage } from './internal/stage.js';

/** A linear account of a prediction, by which the smoother tells how far back the future still matters. */
function roughly(
  phases: readonly PhaseRecord[],
  { states, categories }: SwitchingDensity,
  jumps: readonly Matrix[],
): Transition[] {
  const moves = phases.flatMap((phase) =>
    'legs' in phase ? phase.legs[0].flatMap((leg) => leg.transitions.map(affineOf)) : [],
  );
  if (moves.some((move) => move === undefined)) return [];
  const size = states.length - 1;
  const still = { matrix: identity(size), offset: zeros(size), covariance: square(size, () => 0) };
  const { matrix, offset, covariance } = (moves as AffineTransition[]).reduce(chain, still);
  // Dobrushin's coefficient: what a jump can keep of the difference between two values.
  const kept = product(jumps.map((rows) => 1 - sum(transpose(rows).map((own) => Math.min(...own)))));
  const span = categories.values[categories.values.length - 1] - categories.values[0];
  return [
    gaussianMove({
      matrix: blockDiagonal([matrix, [[kept]]]),
      offset: [...offset, 0],
      covariance: blockDiagonal([covariance, [[((1 - kept) * span) ** 2 / 4]]]),
    }),
  ];
}

/**
 * The prediction of a state with a discrete part. Its value jumps by the `markovChain`, and under each value the other states
 * go through the stage that `stageFor` makes of that value's dynamics. Grids of one value are summed, which is exact. Gaussians
 * are kept apart, 32 in all, and the closest are merged.
 *
 * @example
 * anyFormFilter({ prior, predict: switchingPredict(chain, gaussianPredict), update: pipe(likelihood({ radar }), normalize()) });
 */
export function switchingPredict(
  dynamics: Dynamics,
  stageFor: (dynamics: Dynamics) => Stage<AnyDensity>,
): Stage<AnyDensity> {
  const { followed, phases } = asChain(checkDynamics('switchingPredict: dynamics', dynamics));
  const stages = followed.map((own) => callable('switchingPredict: the second argument', stageFor)(own));
  return stage((step) => {
    const { density: filtered, setting } = step;
    if (filtered.kind !== 'switching')
      throw new TypeError('switchingPredict needs a discrete state. Put categorical({ … }) last in the prior.');
    const [records, jumps]: [PhaseRecord[], Matrix[]] = [[], []];
    let [{ components }, losses] = [filtered, NO_LOSSES];
    for (const phase of phases(step)) {
      if ('jump' in phase) {
        checkChainSize(phase.jump.length, filtered.categories);
        const jumped = jump(components, phase.jump, setting);
        [components, losses] = [jumped.components, addLosses(losses, jumped.losses)];
        records.push({ sources: jumped.sources });
        jumps.push(phase.jump);
      } else if (areFilled(components) && stages.length > 0) {
        const { from, to, event } = phase.span;
        const moved = components.map(({ index, density }) =>
          atOnce<AnyStep>(
            { ...step, from, to, event, density, legs: [], losses: NO_LOSSES, watched: undefined },
            stages[index] ?? stages[0],
          ),
        );
        const weights = components.map(({ weight }) => weight);
        if (moved.every(({ legs }) => legs.length === 0)) continue;
        losses = addLosses(losses, {
          massLost: dot(
            weights,
            moved.map((own) => own.losses.massLost),
          ),
        });
        components = components.map((own, i) => ({ ...own, density: moved[i].density as ContinuousDensity }));
        records.push({ legs: moved.map(({ legs }) => legs) });
      }
    }
    if (records.length === 0) return step;
    const predicted = new SwitchingDensity(
      filtered,
      components.map((own, place) => ({ ...own, origins: [place] })),
      filtered.doubt,
    );
    const settings = { grid: setting.grid, samples: setting.samples };
    return withPrediction(step, { density: predicted, losses }, roughly(records, filtered, jumps), (smoothed) =>
      smoothed.kind === 'switching'
        ? backwardSwitching({ filtered, predicted, smoothed }, records, settings)
        : undefined,
    );
  });
}
