/** How finely a mixture is split and merged, by the accuracy and the work that a step may take. */
import type { Reduction } from '../../density/form.js';
import { type Effort, USUAL_ACCURACY, workBudget, workOfGaussian } from '../../density/work.js';

type Aim = Effort & { readonly forms?: readonly string[] };

/** The divergence that a step, and a merge, may leave, as a multiple of the squared accuracy. */
const FOR_SPLITTING = 0.6;
const FOR_MERGING = 0.25;
/** The work, in evaluations of the model, that counts as cheap for a mixture that is the first of a filter's forms. */
const CHEAP_AS_FIRST = 3000;

/**
 * The squared accuracy to aim for, with components that take so much `work`. While that is less than `cheap`, it is lower in proportion, down
 * to a quarter. A mixture that is the first of a filter's forms has no dearer one to go to, so by default it counts more work as cheap.
 */
function squaredAccuracy({ accuracy, forms }: Aim, work: number, cheap = 0): number {
  const most = accuracy === undefined && forms?.[0] === 'mixture' ? CHEAP_AS_FIRST : cheap;
  return Math.min(accuracy ?? USUAL_ACCURACY, 0.5) ** 2 * (work < most ? Math.max(work / most, 1 / 4) : 1);
}

/** The mean divergence of the components that a step may leave. A divergence D means an error of up to √(2D) deviations in that component, and far less in the sum. */
export const splitTolerance = (aim: Aim, work = Infinity, cheap = 0): number =>
  FOR_SPLITTING * squaredAccuracy(aim, work, cheap);

/** A component may be tried so many times in a step, with its slices, before the work budget is used up. */
const TRIES = 16;

export function reductionFor(size: number, aim: Aim, values = 1, count = Infinity): Reduction {
  const most = Math.max(Math.floor(workBudget(aim) / TRIES / workOfGaussian(size) / values), 4);
  return { most, tolerance: FOR_MERGING * squaredAccuracy(aim, count * workOfGaussian(size)) };
}

/** The most Gaussians that a prediction may carry. It leaves a step room to split those that turn out to matter. */
export const mostCarried = (size: number, effort: Effort): number =>
  Math.max(workBudget(effort) / 6 / workOfGaussian(size), 1);

/** A prediction may take this share of a step's budget. */
export const PREDICTION_SHARE = 1 / 2;

/** Settings under which a merge leaves no more Gaussians than can each take so much work, in a prediction. */
export const affording = <Settings extends Effort>(settings: Settings, size: number, work: number): Settings => ({
  ...settings,
  maxEvaluations: (PREDICTION_SHARE * workBudget(settings) * TRIES * workOfGaussian(size)) / work,
});
