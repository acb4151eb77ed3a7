/** When the linearized form gives way to the next, and what is done about the error that it has made by then. */
import { momentsOf } from '../density/answers.js';
import { LinearizedDensity } from '../forms/linearized/density.js';
import { USUAL_ACCURACY } from '../forms/linearized/form.js';
import { secondMode } from '../forms/linearized/second-mode.js';
import { errorOfLines, remainderOf } from '../forms/linearized/settle.js';
import { squaredLengths } from '../math/flat.js';
import { lengthOf } from '../math/periodic.js';
import type { Likelihood } from '../models/sensors/likelihood.js';
import { type AnyDensity, formOf } from './forms.js';
import { isFree } from './free-of-bounds.js';
import type { Entry, Revision } from './glitches.js';
import type { AnyStep, Setting } from './step.js';
import { MARGIN, startWatch, upToDate, withError } from './watch.js';

/** The step after a conversion, with the error of the density that it was made from on record. */
export function withErrorOf(earlier: AnyDensity, step: AnyStep): AnyStep {
  const { density, setting, fit } = step;
  const error = earlier instanceof LinearizedDensity ? errorOfLines(earlier.window) : 0;
  // The bounded grid has no watch to keep the record.
  if (density.form === 'walled' || error < (setting.accuracy ?? USUAL_ACCURACY) / 10) return step;
  const watch = startWatch(momentsOf(density), formOf(density, setting).reach(density, setting));
  return {
    ...step,
    watched: upToDate(withError(watch, 'approximated', error / MARGIN)),
    fit: { ...fit, hasClimbedLate: !setting.isClimbed },
  };
}

/** So many events at most are applied again on cells, for the sake of the time that one step may take. */
const MOST_REPLAYED = 16;

/** The latest events again in the higher form, from before the lines. */
export function climbRevisions(entries: readonly Entry[], hasBounds: boolean): Revision[] {
  const exact = entries.findLastIndex(
    ({ before }) =>
      before.density.form === 'gaussian' ||
      !isFree(before.density) ||
      (before.density.kind === 'conditional' && !hasBounds),
  );
  const first = Math.max(exact, entries.length - MOST_REPLAYED, 0);
  const again = entries.slice(first);
  return [
    {
      first,
      entries: again.map((entry) => ({ ...entry, isClimbed: true })),
      isBetter: (tried) => tried.every(({ isApplied }, i) => isApplied === true || !again[i].isApplied),
    },
  ];
}

/** Up to so many states, samples show a second mode better than lines do. Beyond, they are too thin, unless lines explain next to nothing. */
const MOST_SAMPLED = 6;

/** A parabola that leaves this share of the predicted variance unexplained turns back within about three deviations. */
const MOST_BENT = 0.2;

/** Beyond this figure from the probes, the posterior is an arc or worse, whose far ends lines and paths both miss. */
const MOST_REMAINDER = 0.9;

/** How far lines may go before the filter's next form is the better one. */
export interface LineLimits {
  readonly bend: number;
  /** What a second mode may add to the spread. It counts for more once the first has narrowed, so this is tighter than `error`. */
  readonly secondMode: number;
  readonly error: number;
  readonly remainder: number;
}

export function limitsOfLines(
  { window }: LinearizedDensity,
  { forms, space, accuracy = USUAL_ACCURACY }: Setting,
): LineLimits {
  const size = space.states.length;
  const hasCells = forms.includes('conditional') || forms.includes('grid');
  if (!hasCells && size > MOST_SAMPLED)
    return { bend: 3 * MOST_BENT, secondMode: Infinity, error: Infinity, remainder: Infinity };
  const slack = Math.max(1, accuracy / USUAL_ACCURACY);
  const last = window.links.findLast((link) => !link.isMeasurement)?.factor;
  const isCheap = hasCells && (size <= 2 || !last || (last.kind === 'map' && last.matrix !== undefined));
  const shape = { bend: slack * MOST_BENT, secondMode: 1.5 * accuracy };
  // The error is known to a factor of three, so cells are not paid for on less; and dear ones not before paths have failed outright.
  return isCheap
    ? { ...shape, error: 3 * accuracy, remainder: slack * MOST_REMAINDER }
    : { ...shape, error: Math.max(3 * accuracy, 0.6), remainder: Infinity };
}

/** A Gaussian is spread a tenth of the way round a circle at most, before its tails meet. */
const MOST_OF_A_TURN = 0.1;

/** Whether the posterior of a measurement may have a second mode, which lines and the paths that they guide would never see. */
export function isBeyondLines(posterior: LinearizedDensity, { additive }: Likelihood, limits: LineLimits): boolean {
  const { before, links } = posterior.latest;
  // Heavy tails leave one mode at the prediction and another at the measurement.
  if (additive && !additive.noise.gaussian) return true;
  if (
    links.some(
      (link) => link.isMeasurement && (link.bend > limits.bend || secondMode(before, link) > limits.secondMode),
    )
  )
    return true;
  if (!posterior.periods.some(Boolean)) return false;
  const variances = squaredLengths(before.root, before.mean.length);
  return posterior.periods.some((period, k) => period && variances[k] > (MOST_OF_A_TURN * lengthOf(period)) ** 2);
}

/** Whether a density is still too far off, once all has been done that lines and paths can do. */
export const isFarOff = ({ error, window, isSplit }: LinearizedDensity, limits: LineLimits): boolean =>
  isSplit || error > limits.error || (window.fresh === 0 && remainderOf(window) > limits.remainder);
