/** What to do about lines that are not good enough: fit them again, and then correct them by paths, within a budget of work. */
import { squaredLengths } from '../../math/flat.js';
import { hasNoValue, unless } from '../../support/failures.js';
import { type Chain, endOf, type Fitting, type Link } from './chain.js';
import { type Corrected, pathMoments, variancesOf } from './path-moments.js';
import { canWeigh, drawPaths, extendPaths, MOST_PATHS, type Paths } from './paths.js';
import { remainderIn } from './probes.js';
import { refit, type Refitted } from './refit.js';
import { copyOfWindow, folded, type Window } from './window.js';

/** What is left of the probes' figure once skew has been worked out: the second order. */
export const SECOND_ORDER = 0.3;

/** The error of lines that have just been fitted again, from the probes' figure. */
const afterRefit = (remainder: number, oddShare: number): number =>
  remainder * Math.hypot(Math.min(Math.max(SECOND_ORDER, remainder / 2), 1), oddShare);

export function remainderOf(chain: Chain): number {
  const end = endOf(chain);
  return remainderIn(end.probes, end);
}

/** The error of the Gaussian that the lines give, in its standard deviations. The skew that was worked out goes stale as the state moves. */
export function errorOfLines(window: Window): number {
  const remainder = remainderOf(window);
  const whole = remainder * Math.max(1, window.oddShare);
  const stale = Math.min(
    whole,
    Math.hypot(afterRefit(remainder, window.oddShare), remainder * Math.sqrt(window.moved / 2) || 0),
  );
  // An error that the chain began with is not one of skew.
  if (window.start.serial === 0 && window.inherited > stale) return Math.min(window.inherited, remainder);
  const last = window.links.at(-1);
  if (!last?.isMeasurement || window.fresh === 0) return stale;
  return Math.max(stale, last.surprise.error / Math.max(1, -last.surprise.logLikelihood / 10));
}

/** The worst of a dozen estimates is off by about this many standard errors. */
const STANDARD_ERRORS = 2.2;

const MOST_PASSES = 8;

/** Passes until the end stays where it is. */
function refitFully(chain: Chain, fitting: Fitting): { chain: Refitted; passes: number } | undefined {
  let latest = refit(chain, fitting);
  let passes = 1;
  // What the next pass would change is about this one's change times the lines' own error, or a fifth of it while they are far from settled.
  const isSettled = (found: Refitted): boolean =>
    found.change * Math.max(0.2, Math.min(remainderOf(found), 1)) < fitting.accuracy / 3;
  for (; latest && !isSettled(latest) && passes < MOST_PASSES; passes++) latest = refit(latest, fitting);
  return latest && { chain: latest, passes };
}

/** Work is counted in links of one path. Fitting a line takes as long as this many. */
const costOfFit = (size: number): number => 4 * size + 40;

/** The work that each link adds to the budget. A path's error falls as the root of their number. */
const incomeAt = (accuracy: number): number => 1200 * Math.min(Math.max((0.1 / accuracy) ** 2, 0.25), 100);
/** The budget starts with the income of so many links, since the start is where a density is widest, and never holds more. */
const SAVINGS = 80;
/** No step takes more than so many multiplications, which is a few tenths of a second. */
const MOST_OPERATIONS = 3e8;
const FEWEST_PATHS = 64;

/** The most paths that one draw along some links may have. */
function mostPaths(links: readonly Link[], size: number): number {
  const operations = links.reduce(
    (total, link) => total + 8 * size * size + (link.isMeasurement ? 100 : 200 * link.line.steps),
    0,
  );
  return Math.min(MOST_PATHS, Math.floor(MOST_OPERATIONS / operations), Math.floor(2 ** 19 / size));
}

export interface Settled {
  readonly window: Window;
  readonly corrected?: Corrected;
  readonly error: number;
}

interface Drawn {
  readonly paths: Paths;
  readonly corrected: Corrected;
}

function measured(chain: Chain, make: () => Paths): Drawn | undefined {
  const paths = unless(hasNoValue, make);
  const corrected = paths && pathMoments(paths, endOf(chain));
  return paths && corrected && { paths, corrected };
}

/** Fresh paths aim this far below the accuracy, so that they last for some steps. */
const HEADROOM = 0.65;

/** How many paths would reach the accuracy, going by some that were drawn. */
const countFor = (count: number, noise: number, accuracy: number): number =>
  Math.ceil(count * Math.min(Math.max(((STANDARD_ERRORS * noise) / (HEADROOM * accuracy)) ** 2, 0.5), 8));

/** The window with its lines fitted again, and without the links that no longer matter. */
function refitted(window: Window, fitting: Fitting): { window: Window; unsettled: number } {
  const found = refitFully(window, fitting);
  const cost = (found?.passes ?? 1) * window.links.length * costOfFit(window.start.mean.length);
  if (!found) return { window: { ...window, overspent: window.overspent + cost }, unsettled: 0 };
  const { links, inherited, older, fromOlder, oddShare, change } = found.chain;
  const isForgotten = fromOlder < Math.max(fitting.accuracy / 3, 1.1 * inherited);
  const whole = {
    ...window,
    links,
    inherited: isForgotten ? fromOlder : inherited,
    oddShare,
    fresh: 0,
    moved: 0,
    overspent: window.overspent + cost,
  };
  return { window: folded(whole, isForgotten ? older : 0), unsettled: found.passes === MOST_PASSES ? change : 0 };
}

/** The window with new paths, as many as the accuracy needs and the budget allows. */
function redrawn(window: Window, accuracy: number): { window: Window; drawn?: Drawn } {
  const { start, links } = window;
  const most = mostPaths(links, start.mean.length);
  let { overspent, count } = window;
  let drawn: Drawn | undefined;
  for (let attempt = 0; attempt < 3; attempt++) {
    const wanted = Math.min(Math.max(count, FEWEST_PATHS), most);
    const affordable = Math.min(wanted, Math.floor(-overspent / links.length));
    // A draw that is too small would use up what is being saved for one that is not.
    if (affordable < Math.max(FEWEST_PATHS, wanted / 2, 1.5 * (drawn?.paths.truths.logs.length ?? 0))) break;
    overspent += affordable * links.length;
    drawn = measured(window, () => drawPaths(start, links, affordable));
    if (!drawn) break;
    count = Math.min(
      countFor(affordable, drawn.corrected.noise, accuracy),
      (SAVINGS * incomeAt(accuracy)) / links.length,
    );
    count = Math.ceil(count);
    if (STANDARD_ERRORS * drawn.corrected.noise < 0.9 * accuracy) break;
  }
  return { window: { ...window, overspent, count }, drawn };
}

/** The probes are few, and may miss. So lines with a good part of the allowed error are fitted again whenever the window has doubled. */
const isOverdue = ({ fresh, links }: Window, error: number, accuracy: number): boolean =>
  error > accuracy / 2.5 && fresh >= Math.max(4, links.length / 2);

const errorOf = (drawn?: Drawn): number => (drawn ? STANDARD_ERRORS * drawn.corrected.noise : Infinity);

/** Skew alone puts under a tenth of this so far out, and a mode that has parted soon puts many times as much. */
const MOST_STRAYS = 0.3;

/** Whether paths have found mass that the lines have lost, as when the dynamics have two wells. The lines' own error knows nothing of that. */
export const hasSplit = (corrected?: Corrected): boolean => (corrected?.strays ?? 0) > MOST_STRAYS;

/** Skew alone leaves the paths' deviations within about a third of the lines'. */
const MOST_WIDER = 1.5;

/** Paths, judged against lines that have just been fitted again. Where a posterior has forked, those settle on one branch, and are far narrower. */
function against(window: Window, { paths, corrected }: Drawn): Drawn {
  const size = corrected.mean.length;
  const ofLines = variancesOf(endOf(window));
  const ratios = squaredLengths(corrected.root, size).map((variance, k) => variance / ofLines[k]);
  const widest = Math.max(...ratios);
  const isWider = Math.sqrt(widest) * (1 - STANDARD_ERRORS * corrected.noise) > MOST_WIDER;
  return { paths, corrected: isWider ? { ...corrected, strays: widest - 1 } : corrected };
}

/** The result by paths. The error of their weights is hard to tell once they have split. */
function byPaths(window: Window, drawn: Drawn, error: number): Settled {
  const { paths, corrected } = drawn;
  const least = hasSplit(corrected) ? MOST_STRAYS : Math.min(window.inherited, error);
  return { window: { ...window, paths }, corrected, error: Math.max(errorOf(drawn), least) };
}

/** Brings a window within the accuracy, or as near as the budget allows. */
export function settle(given: Window, fitting: Fitting): Settled {
  const { accuracy } = fitting;
  const { paths, pending, links } = given;
  const income = incomeAt(accuracy);
  const upkeep = paths ? paths.truths.logs.length * pending : 0;
  const overspent = Math.max(given.overspent - pending * income, -SAVINGS * income) + upkeep;
  const paid = copyOfWindow(given);
  paid.overspent = overspent;
  paid.pending = 0;
  paid.paths = undefined;
  let window: Window = paid;
  let error = errorOfLines(window);
  if (error <= accuracy && !paths && !isOverdue(window, error, accuracy)) return { window, error };

  let drawn = paths && measured(window, () => extendPaths(paths, links.slice(links.length - pending)));
  if (drawn && hasSplit(drawn.corrected)) return byPaths(window, drawn, error);
  // Paths that keep their accuracy are still checked now and then against lines, which cost far less.
  if (errorOf(drawn) > accuracy ? overspent < SAVINGS * income : isOverdue(window, Infinity, accuracy)) {
    const again = refitted(window, fitting);
    window = again.window;
    error = Math.max(errorOfLines(window), again.unsettled);
    drawn &&= against(window, drawn);
    if (drawn && hasSplit(drawn.corrected)) return byPaths(window, drawn, error);
    if (error <= (paths ? 0.7 : 1) * accuracy) return { window, error };
    if (errorOf(drawn) > accuracy && error > accuracy && canWeigh(window.links)) {
      const fresh = redrawn(window, accuracy);
      window = fresh.window;
      const found = fresh.drawn && against(window, fresh.drawn);
      if (errorOf(found) < errorOf(drawn) || hasSplit(found?.corrected)) drawn = found;
    }
  }
  return drawn && (errorOf(drawn) <= error || hasSplit(drawn.corrected))
    ? byPaths(window, drawn, error)
    : { window, error };
}
