import { backwardCloud } from '../../src/forms/cloud/backward.js';
import type { Cloud } from '../../src/forms/cloud/cloud.js';
import type { CloudDensity } from '../../src/forms/cloud/density.js';
import { NO_LOSSES } from '../../src/density/health.js';
import { type AnyStep, withTransitions } from '../../src/filter/step.js';
import { sum } from '../../src/math/matrix.js';
import { type Random, seededRandom } from '../../src/math/random.js';
import type { Dynamics } from '../../src/models/dynamics/dynamics.js';
import { type Transition, transitionsOver } from '../../src/models/dynamics/transition.js';
import { overflow } from '../../src/support/messages.js';
import { type Stage, stage } from './stage.js';

/** A stage that draws. Its stream depends only on the seed, the number of events applied, and the draws before it in this step. */
export const randomStage = (change: (step: AnyStep, random: Random) => AnyStep): Stage =>
  stage((step) => {
    const { applied, draws } = step.stream;
    return {
      ...change(step, seededRandom(step.setting.samples.seed, applied, draws)),
      stream: { applied, draws: draws + 1 },
    };
  });

/** A stage that computes new samples: a prediction, if it follows `dynamics`. */
export const cloudStage = (
  name: string,
  change: (cloud: CloudDensity, step: AnyStep, random: Random) => Cloud,
  dynamics?: Dynamics,
): Stage =>
  randomStage((step, random) => {
    const { density } = step;
    if (density.kind !== 'cloud')
      throw new TypeError(
        `${name} needs samples, and the density is ${density.kind === 'grid' ? 'a grid' : `in the form ${density.kind}`}. Give bayesFilter its samples option, or put toCloud() first.`,
      );
    const changed = change(density, step, random);
    if (changed === density) return step;
    if (!Number.isFinite(sum(changed.positions))) throw overflow();
    return withSamples(step, density, changed, dynamics && transitionsOver(dynamics, step, density.states));
  });

/** The step with new samples, each of which descends from one of its own. Without `transitions`, the state has not moved. */
export function withSamples(
  step: AnyStep,
  from: CloudDensity,
  cloud: Cloud,
  transitions?: readonly Transition[],
): AnyStep {
  const to = from.withCloud(cloud);
  const descent = { from, to, parents: cloud.parents, hasMoved: transitions !== undefined };
  return withTransitions(step, { density: to, losses: NO_LOSSES }, transitions ?? [], (smoothed) => {
    const found = smoothed.kind === 'cloud' ? backwardCloud(descent, smoothed) : undefined;
    return found && { ...found, losses: NO_LOSSES };
  });
}
