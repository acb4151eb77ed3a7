/** When the linearized form gives way to the next, and what is done about the error that it has made by then. */
import { momentsOf } from '../density/answers.js';
import { MOST_BENT } from '../gaussian/nearly-linear.js';
import { LinearizedDensity } from '../linearized/density.js';
import { USUAL_ACCURACY } from '../linearized/form.js';
import { errorOfLines } from '../linearized/settle.js';
import { squaredLengths } from '../math/flat.js';
import { lengthOf } from '../math/periodic.js';
import type { Likelihood } from '../models/sensors/likelihood.js';
import { type AnyDensity, formOf } from './forms.js';
import type { Entry, Revision } from './glitches.js';
import type { AnyStep, Setting } from './step.js';
import { MARGIN, startWatch, upToDate, withError } from './watch.js';

/** The step after a conversion, with the error of the density that it was made from on record. */
export function withErrorOf(earlier: AnyDensity, step: AnyStep): AnyStep {
  const { density, setting, fit } = step;
  const error = earlier instanceof LinearizedDensity ? errorOfLines(earlier.window) : 0;
  if (error < (setting.accuracy ?? USUAL_ACCURACY) / 10) return step;
  const watch = startWatch(momentsOf(density), formOf(density).reach(density, setting));
  return {
    ...step,
    watched: upToDate(withError(watch, 'approximated', error / MARGIN)),
    fit: { ...fit, hasClimbedLate: !setting.isClimbed },
  };
}

/** So many events at most are applied again on cells, for the sake of the time that one step may take. */
const MOST_REPLAYED = 16;

/** The latest events again in the higher form, from before the lines. */
export function climbRevisions(entries: readonly Entry[]): Revision[] {
  const exact = entries.findLastIndex(({ before }) => !(before.density instanceof LinearizedDensity));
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

/** Up to so many states, samples show a second mode better than lines do. Beyond, they are too thin. */
const MOST_SAMPLED = 6;

/** How far lines may go before the filter's next form is the better one. */
export interface LineLimits {
  readonly bend: number;
  readonly error: number;
}

export function limitsOfLines({ forms, space, accuracy = USUAL_ACCURACY }: Setting): LineLimits {
  const hasCells = forms.includes('conditional') || forms.includes('grid');
  if (!hasCells && space.states.length > MOST_SAMPLED) return { bend: Infinity, error: Infinity };
  // The error is known to a factor of three, so cells are not paid for on less.
  return {
    bend: MOST_BENT * Math.max(1, accuracy / USUAL_ACCURACY),
    error: hasCells ? 3 * accuracy : Math.max(3 * accuracy, 1),
  };
}

/** A Gaussian is spread a tenth of the way round a circle at most, before its tails meet. */
const MOST_OF_A_TURN = 0.1;

/** Whether the posterior of a measurement may have a second mode, which lines and the paths that they guide would never see. */
export function isBeyondLines(posterior: LinearizedDensity, { additive }: Likelihood, limits: LineLimits): boolean {
  const { before, links } = posterior.latest;
  // Heavy tails leave one mode at the prediction and another at the measurement.
  if (additive && !additive.noise.gaussian) return true;
  if (links.some((link) => link.isMeasurement && link.bend > limits.bend)) return true;
  if (!posterior.periods.some(Boolean)) return false;
  const variances = squaredLengths(before.root, before.mean.length);
  return posterior.periods.some((period, k) => period && variances[k] > (MOST_OF_A_TURN * lengthOf(period)) ** 2);
}
