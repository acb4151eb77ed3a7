import type { Cloud } from '../../src/cloud/cloud.js';
import type { CloudDensity } from '../../src/cloud/density.js';
import type { Step } from '../../src/filter/step.js';
import { type Random, seededRandom } from '../../src/math/random.js';
import { overflow } from '../../src/support/messages.js';
import { stage, type Stage } from './stage.js';

/** A stage that draws. Its stream depends only on the seed, the number of events applied, and the draws before it in this step. */
export const randomStage = (change: (step: Step, random: Random) => Step['density']): Stage =>
  stage((step) => {
    const { applied, draws } = step.stream;
    return {
      ...step,
      density: change(step, seededRandom(step.setting.samples.seed, applied, draws)),
      stream: { applied, draws: draws + 1 },
    };
  });

/** A stage that computes new samples. */
export const cloudStage = (name: string, change: (cloud: CloudDensity, step: Step, random: Random) => Cloud): Stage =>
  randomStage((step, random) => {
    const { density } = step;
    if (density.kind !== 'cloud')
      throw new TypeError(
        `${name} needs samples, and the density is a grid. Give bayesFilter its samples option, or put toCloud() first.`,
      );
    const changed = change(density, step, random);
    if (changed !== density && !changed.positions.every((value) => value - value === 0)) throw overflow();
    return changed === density ? density : density.withCloud(changed);
  });
