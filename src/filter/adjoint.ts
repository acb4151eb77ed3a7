/**
 * Adjoint refinement, for forms without deep tails. A Gaussian backward pass over the recent steps tells where each past state
 * must have been. Those steps are then done again for the density times e^(λ·x), where the costate λ puts that product, and so its
 * lattice, at the right place. Under Gaussian noise this is exact for any λ, and at the present λ is zero.
 */
import { momentsOf, type StateMoments } from '../density/answers.js';
import type { Updated } from '../density/form.js';
import { NO_LOSSES } from '../density/health.js';
import { linearize, type Linearized, smoothMoments } from '../density/linearized.js';
import { thicken } from '../math/covariance.js';
import { logAt, type LogFunction, logSum } from '../math/log-function.js';
import {
  apply,
  cholesky,
  identity,
  invert,
  logDeterminant,
  type Matrix,
  minus,
  multiply,
  plus,
  quadratic,
  sandwich,
  transpose,
  type Vector,
  zeros,
} from '../math/matrix.js';
import { SparseRows } from '../math/sparse-rows.js';
import type { AdditiveMove } from '../models/dynamics/move.js';
import type { Transition } from '../models/dynamics/transition.js';
import type { AnyDensity, FormSettings } from './forms.js';
import { asWeight, linearIn, logProduct, Replay } from './replay.js';
import type { Replayable } from './replayable.js';
import type { AnyStep } from './step.js';

const isGaussianMove = (transition: Transition): transition is AdditiveMove =>
  transition.kind === 'additive' && transition.noise.gaussian !== undefined;

/** The prediction that a step has made of the density `before`, if it can be done again. */
export function replayableOf({ density, legs, setting }: AnyStep): Replayable | undefined {
  const { before, prior, grid, history } = setting;
  if (
    history === 0 ||
    (density.kind !== 'grid' && density.kind !== 'conditional') ||
    grid.fixed ||
    density.periods.some(Boolean)
  )
    return undefined;
  const [leg = { from: density, to: density, transitions: [] }, prediction] = [legs[0], momentsOf(density)];
  const moves = leg.transitions.filter(isGaussianMove);
  return legs.length <= 1 && leg.from === before && leg.to === density && moves.length === leg.transitions.length
    ? { start: before, prior, isFirst: false, moves, prediction, retries: 0 }
    : { start: density, isFirst: true, moves: [], prediction, retries: 0 };
}

/** The costates around one step, and where a Gaussian smoother has the state after it. */
interface Plan {
  readonly step: Replayable;
  /** Before each move, and then before the update. */
  readonly costates: readonly Vector[];
  readonly last: Vector;
  readonly smoothed: StateMoments;
}

/** A density can be moved by so many of its standard deviations without harm; and by so many if there is no earlier one. */
const [HARMLESS, BEARABLE] = [0.5, 2];

/** Goes back from the present's moments until the costate has died away, and at least to the step `earliest`. */
function planBack(
  steps: readonly Replayable[],
  present: StateMoments,
  directions: Matrix,
  earliest: number,
): Plan[] | undefined {
  const plans: Plan[] = [];
  let [last, smoothed]: [Vector, StateMoments] = [zeros(present.mean.length), present];
  for (let k = steps.length - 1; k >= 0; k--) {
    const { start, prior, isFirst, moves, prediction, update } = steps[k];
    // A measurement changes the costate only along the gridded directions.
    const short = minus(smoothed.mean, plus(prediction.mean, apply(prediction.covariance, last)));
    const weights = apply(
      invert(sandwich(directions, thicken(prediction.covariance, prediction.mean))),
      apply(directions, short),
    );
    const [origin, costates] = [momentsOf(start), [update ? plus(last, apply(transpose(directions), weights)) : last]];
    const path: Linearized[] = [];
    for (const move of moves) path.push(linearize(path.at(-1) ?? origin, move));
    for (const { jacobian } of path.toReversed()) costates.unshift(apply(transpose(jacobian), costates[0]));
    plans.unshift({ step: steps[k], costates, last, smoothed });
    last = costates[0];
    const shift = Math.sqrt(quadratic(origin.covariance, last));
    const isExact = prior !== undefined || (start.kind === 'conditional' && start.cells.masses.length === 1);
    if (isExact || (shift < HARMLESS && k <= earliest)) return plans;
    if (k === 0 || isFirst) return shift < BEARABLE ? plans : undefined;
    smoothed = {
      mean: plus(origin.mean, apply(origin.covariance, last)),
      covariance: smoothMoments(origin, moves, smoothed, start.periods).covariance,
    };
  }
  return undefined;
}

/** In the smoothed state's standard deviations: where the window that keeps a step to it falls off. */
const WINDOW = 7;

/** One near the smoothed state, and zero far from it, where the backward message is nothing. */
function windowAround({ mean, covariance }: StateMoments, directions: Matrix): LogFunction {
  const whitening = multiply(invert(cholesky(sandwich(directions, thicken(covariance, mean)))), directions);
  const [rows, origin] = [new SparseRows(whitening), apply(whitening, mean)];
  return (points, count, out) => {
    for (let i = 0; i < count; i++) {
      let squared = 0;
      for (let r = 0; r < origin.length; r++) squared += (rows.dot(r, points, i * mean.length) - origin[r]) ** 2;
      out[i] = -((squared / WINDOW ** 2) ** 4);
    }
  };
}

/** A window saves cells only if the smoothed state is this much narrower than the filter had it. */
const NARROWER = 0.15;

const gainsFromWindow = ({ step: { retries, update }, smoothed }: Plan, directions: Matrix): boolean =>
  retries > 0 &&
  update !== undefined &&
  logDeterminant(sandwich(directions, smoothed.covariance)) -
    logDeterminant(sandwich(directions, update.posterior.covariance)) <
    2 * directions.length * Math.log(NARROWER);

/** Whether an earlier step was too coarse, and might be done better. */
export const hasCoarse = (steps: readonly Replayable[]): boolean => steps.some(({ retries }) => retries > 0);

/**
 * The update of the last of some steps, done again with as many before it as it takes. `present` is roughly its posterior.
 * Undefined if that does not help: unless `isCut`, it is only for the sake of steps that were too coarse.
 */
export function refine(
  steps: readonly Replayable[],
  present: StateMoments,
  like: AnyDensity,
  isCut: boolean,
  settings: FormSettings,
): Updated<AnyDensity> | undefined {
  const directions = like.kind === 'conditional' ? like.directions : identity(present.mean.length);
  const coarse = steps.findIndex(({ retries }) => retries > 0);
  const plans = planBack(steps, present, directions, coarse < 0 ? steps.length : coarse);
  const windowed = plans?.filter((plan) => gainsFromWindow(plan, directions)) ?? [];
  const { prediction, update } = steps[steps.length - 1];
  if (
    !plans ||
    !update ||
    (!isCut && windowed.length < plans.filter(({ step }) => step.retries > 0).length) ||
    (!isCut && windowed.length === 0)
  )
    return undefined;
  for (const { step } of windowed) step.retries--;

  const replay = new Replay(plans[0].step, plans[0].costates[0], present.mean, settings);
  for (const plan of plans) {
    const { step, costates, last } = plan;
    step.moves.forEach((move, i) => replay.move(move, costates[i], costates[i + 1]));
    if (!step.update) continue;
    if (windowed.includes(plan)) replay.weigh(asWeight(windowAround(plan.smoothed, directions)));
    const { likelihood, logEvidence } = step.update;
    const tilt = linearIn(minus(last, costates[costates.length - 1]), present.mean);
    const tilted = likelihood.lenientTerms.map((term) => logProduct(term, tilt));
    // A grid takes Gaussian noise only as a hint that the likelihood is smooth; a conditional grid would read it.
    replay.weigh({
      terms: tilted,
      lenientTerms: tilted,
      peak: Infinity,
      size: likelihood.size,
      additive: like.kind === 'grid' ? likelihood.additive : undefined,
    });
    replay.logTotal -= logEvidence;
  }
  const { density, losses } = replay;
  if (losses.massLost > 0.02 || (density.kind === 'conditional' && density.directions.length > directions.length))
    return undefined;
  if (!((losses.resolution ?? 1) < 1)) for (const { step } of windowed) step.retries = 0;
  const { mean } = momentsOf(density);
  const descent = quadratic(invert(thicken(prediction.covariance, prediction.mean)), minus(mean, prediction.mean));
  return {
    density,
    losses: NO_LOSSES,
    logEvidence: replay.logTotal + update.logEvidence,
    conflict: (peak) => descent + 2 * (peak - logAt(logSum(update.likelihood.lenientTerms), mean)),
    descent: () => descent,
  };
}
