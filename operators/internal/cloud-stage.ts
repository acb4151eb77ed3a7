import { NO_LOSSES } from '../../src/density/health.js';
import { type AnyStep, withDraws, withTransitions } from '../../src/filter/step.js';
import { backwardCloud } from '../../src/forms/cloud/backward.js';
import type { Cloud } from '../../src/forms/cloud/cloud.js';
import type { CloudDensity } from '../../src/forms/cloud/density.js';
import { DEALT_ANEW, familiesFrom } from '../../src/forms/cloud/families.js';
import { sum } from '../../src/math/matrix.js';
import type { Random } from '../../src/math/random.js';
import type { Dynamics } from '../../src/models/dynamics/dynamics.js';
import { type Transition, transitionsOver } from '../../src/models/dynamics/transition.js';
import { overflow } from '../../src/support/messages.js';
import { type Stage, stage } from './stage.js';

/** A stage that computes new samples: a prediction, if it follows `dynamics`. */
export const cloudStage = (
  name: string,
  change: (cloud: CloudDensity, step: AnyStep, random: Random) => Cloud,
  dynamics?: Dynamics,
): Stage =>
  stage((step) =>
    withDraws(step, (random) => {
      const { density } = step;
      if (density.kind !== 'cloud')
        throw new TypeError(
          `${name} needs samples, and the density is ${density.kind === 'grid' ? 'a grid' : `in the form ${density.kind}`}. Give bayesFilter its samples option, or put toCloud() first.`,
        );
      const changed = change(density, step, random);
      if (changed === density) return step;
      if (!Number.isFinite(sum(changed.positions))) throw overflow();
      return withSamples(step, density, changed, dynamics && transitionsOver(dynamics, step, density.states));
    }),
  );

/** The step with new samples, each of which descends from one of its own. Without `transitions`, the state has not moved. */
export function withSamples(
  step: AnyStep,
  from: CloudDensity,
  cloud: Cloud,
  transitions?: readonly Transition[],
): AnyStep {
  const isDealtAnew = !transitions && cloud.parents !== undefined && from.disagreement().worth < DEALT_ANEW;
  const to = from.withCloud({ ...cloud, families: isDealtAnew ? undefined : familiesFrom(from, cloud.parents) });
  const descent = { from, to, parents: cloud.parents, hasMoved: transitions !== undefined };
  // New families know nothing of the error that the old ones have measured.
  const carrying = isDealtAnew ? { ...step, carried: step.setting.toolkit.errors?.carry(step, from) } : step;
  return withTransitions(carrying, { density: to, losses: NO_LOSSES }, transitions ?? [], (smoothed) =>
    backwardCloud(descent, smoothed),
  );
}
