/** How finely a mixture is split and merged, by the accuracy and the work that a step may take. */
import type { Reduction } from '../../density/form.js';
import { type Effort, USUAL_ACCURACY, workBudget, workOfGaussian } from '../../density/work.js';

type Aim = Effort & { readonly forms?: readonly string[] };

/** The divergence that a step, and a merge, may leave, as a multiple of the squared accuracy. */
const FOR_SPLITTING = 0.6;
const FOR_MERGING = 0.25;

/** A mixture that is the first of a filter's forms has no dearer one to go to, so by default it aims at half the usual error. */
const squaredAccuracy = ({ accuracy, forms }: Aim): number =>
  Math.min(accuracy ?? (forms?.[0] === 'mixture' ? USUAL_ACCURACY / 2 : USUAL_ACCURACY), 0.5) ** 2;

/** The mean divergence of the components that a step may leave. A divergence D means an error of up to √(2D) deviations in that component, and far less in the sum. */
export const splitTolerance = (aim: Aim): number => FOR_SPLITTING * squaredAccuracy(aim);

/** A component may be tried so many times in a step, with its slices, before the work budget is used up. */
const TRIES = 16;

export function reductionFor(size: number, aim: Aim, values = 1): Reduction {
  const most = Math.max(Math.floor(workBudget(aim) / TRIES / workOfGaussian(size) / values), 4);
  return { most, tolerance: FOR_MERGING * squaredAccuracy(aim) };
}

/** The most Gaussians that a prediction may carry. It leaves a step room to split those that turn out to matter. */
export const mostCarried = (size: number, effort: Effort): number =>
  Math.max(workBudget(effort) / 6 / workOfGaussian(size), 1);
