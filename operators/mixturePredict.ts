import type { ContinuousDensity } from '../src/continuous/forms.js';
import { addLosses, NO_LOSSES } from '../src/density/health.js';
import { asMixture } from '../src/filter/convert.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { type AnyStep, withDensity, withTransitions } from '../src/filter/step.js';
import { backwardMixture, type PhaseRecord } from '../src/inference/mixture-backward.js';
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
import { areFilled } from '../src/forms/mixture/component.js';
import { MixtureDensity } from '../src/forms/mixture/density.js';
import { jump } from '../src/forms/mixture/jump.js';
import { mostGaussians } from '../src/forms/mixture/reduce-gaussians.js';
import type { Dynamics } from '../src/models/dynamics/dynamics.js';
import { gaussianMove } from '../src/models/dynamics/linear.js';
import { asChain, checkChainSize } from '../src/models/dynamics/markov-chain.js';
import { affineOf, type Transition } from '../src/models/dynamics/transition.js';
import { continuousPart } from '../src/models/state/space.js';
import { callable } from '../src/support/arguments.js';
import { atOnce } from './internal/computation.js';
import { type AnyStage, eachOf, stage, type Stage } from './internal/stage.js';

/** A linear account of a prediction, by which the smoother tells how far back the future still matters. */
function roughly(phases: readonly PhaseRecord[], density: MixtureDensity, jumps: readonly Matrix[]): Transition[] {
  const moves = phases.flatMap((phase) =>
    'legs' in phase ? phase.legs[0].flatMap((leg) => leg.transitions.map(affineOf)) : [],
  );
  if (moves.some((move) => move === undefined)) return [];
  const [size, { categories }] = [continuousPart(density).states.length, density];
  const still = { matrix: identity(size), offset: zeros(size), covariance: square(size, () => 0) };
  const { matrix, offset, covariance } = (moves as AffineTransition[]).reduce(chain, still);
  if (!categories) return [gaussianMove({ matrix, offset, covariance })];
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

function following(dynamics: Dynamics, stageFor: (dynamics: Dynamics) => AnyStage): AnyStage {
  const { followed, phases } = asChain(dynamics);
  const stages = followed.map((model) => stageFor(model));
  return stage((given) => {
    const { setting } = given;
    if (given.density.kind !== 'mixture' && setting.forms[0] !== 'mixture')
      throw new TypeError('mixturePredict needs a mixture: a prior with a discrete state, or the form mixture.');
    const filtered = asMixture(given.density, setting.space);
    const step = filtered === given.density ? given : withDensity(given, filtered);
    const [records, jumps]: [PhaseRecord[], Matrix[]] = [[], []];
    let [{ components }, losses] = [filtered, NO_LOSSES];
    let { hasUnknownMotion } = step;
    // What a scan has made of the components is merged first, by a jump that changes no value.
    const { length } = filtered.endings;
    const isCrowded = step.to > step.from && components.length > length * mostGaussians(length);
    for (const phase of [...(isCrowded ? [{ jump: identity(length) }] : []), ...phases(step)]) {
      if ('jump' in phase) {
        if (filtered.categories) checkChainSize(phase.jump.length, filtered.categories);
        const jumped = jump(components, phase.jump, setting);
        [components, losses] = [jumped.components, addLosses(losses, jumped.losses)];
        records.push({ sources: jumped.sources });
        jumps.push(phase.jump);
      } else if (areFilled(components) && stages.length > 0) {
        const { from, to, event } = phase.span;
        const moved = components.map(({ index, density }) =>
          atOnce<AnyStep>(
            { ...step, from, to, event, density, explained: density, legs: [], losses: NO_LOSSES, watched: undefined },
            stages[index] ?? stages[0],
          ),
        );
        hasUnknownMotion ||= moved.some(({ density, explained }) => density !== explained);
        const weights = components.map(({ weight }) => weight);
        if (moved.every(({ density }, i) => density === components[i].density)) continue;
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
    const predicted = new MixtureDensity(
      filtered,
      components.map((own, place) => ({ ...own, origins: [place] })),
      filtered.doubt,
    );
    const settings = { grid: setting.grid, samples: setting.samples };
    return withTransitions(
      hasUnknownMotion ? { ...step, hasUnknownMotion } : step,
      { density: predicted, losses },
      roughly(records, filtered, jumps),
      (smoothed) =>
        smoothed.kind === 'mixture' ? backwardMixture({ filtered, predicted, smoothed }, records, settings) : undefined,
    );
  });
}

/**
 * The prediction of a mixture. A discrete state jumps by the `markovChain`, and each component goes through the stage that
 * `stageFor` makes of its value's dynamics. Grids of one value are summed, which is exact, and so are samples. Conditional grids
 * are made Gaussians. Those are kept apart, and the closest are merged: down to 32 in all with a discrete state, and 96 without.
 *
 * @example
 * anyFormFilter({ prior, predict: mixturePredict(chain, gaussianPredict), update: pipe(likelihood({ radar }), normalize()) });
 */
export function mixturePredict(
  dynamics: Dynamics | readonly Dynamics[],
  stageFor: (dynamics: Dynamics) => Stage<AnyDensity>,
): Stage<AnyDensity> {
  callable('mixturePredict: the second argument', stageFor);
  return eachOf('mixturePredict', dynamics, (model) => following(model, stageFor));
}
