import type { Chain, Filtered, LineRule, Link } from './chain.js';
import type { Paths } from './paths.js';

/** The latest links, which can still be fitted again, and what has been done about them. */
export interface Window extends Chain {
  readonly rule: LineRule;
  /** The error that the start leaves, as of when the lines were last fitted again. */
  readonly inherited: number;
  /** And the share of the probes' figure that was not skew. */
  readonly oddShare: number;
  /** The links since then, and the square of how far their measurements have moved and narrowed the state, in standard deviations. */
  readonly fresh: number;
  readonly moved: number;
  /** Guided paths, while the lines are not enough. They have yet to go through the last `pending` links. */
  readonly paths?: Paths;
  readonly pending: number;
  /** How many to draw next time. */
  readonly count: number;
  /** The work done beyond the budget so far, in links of one path. Below zero, it is savings. */
  readonly overspent: number;
  /** The log-evidence and the error that were reported at the latest measurement. */
  readonly reported: number;
  readonly reportedError: number;
  /** For a drift: the seconds to try for one link, and for one Runge-Kutta step. */
  readonly linkSeconds: number;
  readonly stepSeconds: number;
}

export const openWindow = (start: Filtered, rule: LineRule, error: number): Window => ({
  start,
  links: [],
  rule,
  inherited: error,
  oddShare: 1,
  fresh: 0,
  moved: Infinity,
  paths: undefined,
  pending: 0,
  count: 0,
  overspent: -Infinity,
  reported: 0,
  reportedError: 0,
  linkSeconds: Infinity,
  stepSeconds: Infinity,
});

/** A copy to be changed. A window is copied several times a step, and a spread of one takes several times as long. */
export const copyOfWindow = (window: Window): { -readonly [Field in keyof Window]: Window[Field] } => ({
  start: window.start,
  links: window.links,
  rule: window.rule,
  inherited: window.inherited,
  oddShare: window.oddShare,
  fresh: window.fresh,
  moved: window.moved,
  paths: window.paths,
  pending: window.pending,
  count: window.count,
  overspent: window.overspent,
  reported: window.reported,
  reportedError: window.reportedError,
  linkSeconds: window.linkSeconds,
  stepSeconds: window.stepSeconds,
});

/** A window holds at most so many links, and about so many numbers (4 MiB). */
const MOST_LINKS = 256;
const MOST_NUMBERS = 2 ** 19;

export const numbersInLink = (size: number): number => 4 * size * size + 16 * size;

export const mostLinks = (size: number): number => Math.min(MOST_LINKS, Math.ceil(MOST_NUMBERS / numbersInLink(size)));

/** The window without its oldest links, whose lines are then final. */
export function folded(window: Window, count: number): Window {
  if (count <= 0) return window;
  const shorter = copyOfWindow(window);
  shorter.start = window.links[count - 1].after;
  shorter.links = window.links.slice(count);
  if (window.pending > shorter.links.length) shorter.paths = undefined;
  return shorter;
}

/** The window with more links. The textbook rules never look back. */
export function withLinks(window: Window, added: readonly Link[]): Window {
  const longer = copyOfWindow(window);
  const most = window.rule === 'regression' ? mostLinks(window.start.mean.length) : 1;
  longer.links = window.links.concat(added);
  longer.pending += added.length;
  longer.fresh += added.length;
  for (const link of added) if (link.isMeasurement) longer.moved += link.surprise.moved + link.surprise.narrowed;
  return folded(longer, longer.links.length - most);
}
