import { ANY_STEP, type StepSizes } from '../../factors/drift.js';
import type { LinearizationRule } from '../../kalman/linearize.js';
import type { Filtered, LinearFactor, Sequence } from './linear-factor.js';

/** The sliding window: the latest factors, which can still be relinearized, and what has been done about them. */
export interface Window extends Sequence {
  readonly rule: LinearizationRule;
  /** The factors since the last relinearization, and the square of how far their measurements have moved and narrowed the state, in standard deviations. */
  readonly fresh: number;
  readonly moved: number;
  /** How many factors may be relinearized before the work budget is used up. */
  readonly budget: number;
  /** The log-evidence and the error that were reported at the latest measurement. */
  readonly reported: number;
  readonly reportedError: number;
  readonly stepSizes: StepSizes;
}

export const openWindow = (start: Filtered, rule: LinearizationRule): Window => ({
  start,
  factors: [],
  rule,
  fresh: 0,
  moved: Infinity,
  budget: Infinity,
  reported: start.logEvidence,
  reportedError: 0,
  stepSizes: ANY_STEP,
});

/** A copy to be changed. A window is copied several times a step, and a spread of one takes several times as long. */
export const copyOfWindow = (window: Window): { -readonly [Field in keyof Window]: Window[Field] } => ({
  start: window.start,
  factors: window.factors,
  rule: window.rule,
  fresh: window.fresh,
  moved: window.moved,
  budget: window.budget,
  reported: window.reported,
  reportedError: window.reportedError,
  stepSizes: window.stepSizes,
});

/** A window holds at most so many factors, and about so many numbers (4 MiB). */
const MOST_FACTORS = 256;
const MOST_NUMBERS = 2 ** 19;

const mostFactors = (size: number): number =>
  Math.min(MOST_FACTORS, Math.ceil(MOST_NUMBERS / (4 * size * size + 16 * size)));

/** The window without its oldest factors, whose linearization is then final. */
export function withoutOldest(window: Window, count: number): Window {
  if (count <= 0) return window;
  const shorter = copyOfWindow(window);
  shorter.start = window.factors[count - 1].after;
  shorter.factors = window.factors.slice(count);
  return shorter;
}

/** The work budget grows by so many relinearized factors for each new one, at an accuracy of 0.1. */
const RELINEARIZED_PER_FACTOR = 16;

/** The window with more factors. The textbook rules never look back. */
export function withFactors(window: Window, added: readonly LinearFactor[], accuracy: number): Window {
  const longer = copyOfWindow(window);
  const most = window.rule === 'regression' ? mostFactors(window.start.mean.length) : 1;
  const allowance = RELINEARIZED_PER_FACTOR * Math.min(Math.max(0.1 / accuracy, 0.5), 10);
  longer.factors = window.factors.concat(added);
  longer.fresh += added.length;
  // The budget starts full, since a density is widest at the start.
  longer.budget = Math.min(window.budget + added.length * allowance, 60 * allowance);
  for (const own of added) if (own.isMeasurement) longer.moved += own.surprise.moved + own.surprise.narrowed;
  return withoutOldest(longer, longer.factors.length - most);
}
