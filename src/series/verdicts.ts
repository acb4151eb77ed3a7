/** Whether readings that a model does not explain are glitches or real events. */
import { max, min } from 'simple-statistics';
import { sum } from '../math/matrix.js';
import { runsOf } from './glitches.js';
import { steps } from './scales.js';

/** By their places among a series' readings. */
export interface Verdicts {
  readonly glitches: ReadonlySet<number>;
  /** Where a glitch and an event explain a reading about as well: how far apart the two accounts are. */
  readonly doubts: ReadonlyMap<number, number>;
}

/** A reading that is followed by this share of its departure is the head of something that dies away. */
const LINGERS = 0.15;
/** In a series with so many events, a lone spike of up to twice their size may be one too. */
const EVENTFUL = 3;
/** Intervals within this ratio are regular. Months are. */
const REGULAR = 1.15;

/**
 * `departures` has how far each unexplained reading is from the rest, and `step` is the most that noise moves one reading from the next. One such reading
 * alone is a glitch. Three in a row on one side are an event, since three glitches would be a coincidence. Two may be either, and are called open.
 */
export function verdictsOn(
  values: readonly number[],
  innovations: readonly number[],
  departures: ReadonlyMap<number, number>,
  step: number,
): Verdicts {
  const glitches = new Set<number>();
  const doubts = new Map<number, number>();
  const apart = (i: number): number => departures.get(i) ?? 0;
  const repeats = values.filter((value, i) => value === values[i - 1]).length / values.length;
  const kindOf = (run: readonly number[]): 'glitch' | 'open' | 'event' => {
    const [first] = run;
    // A sensor that has stuck repeats its value exactly, which noise would not.
    const isStuck =
      run.length > 1 && repeats ** (run.length - 1) < 0.02 && run.every((i) => values[i] === values[first]);
    if (isStuck || run.some((i) => apart(i) * apart(first) < 0)) return 'glitch';
    // How far the next reading is from where the series was heading before the run.
    const left = Math.sign(apart(first)) * sum(innovations.slice(first, first + run.length + 1));
    if (
      run.length > 2 ||
      (first + run.length < values.length && left > Math.max(LINGERS * Math.abs(apart(run[run.length - 1])), step))
    )
      return 'event';
    return run.length === 2 ? 'open' : 'glitch';
  };
  const runs = runsOf([...departures.keys()].sort((a, b) => a - b)).map((run) => ({ run, kind: kindOf(run) }));
  // Glitches do not come at regular intervals, as a payment each month does.
  const lone = runs.filter(({ kind }) => kind === 'glitch');
  const gaps = steps(lone.map(({ run }) => run[0]));
  if (
    gaps.length >= EVENTFUL &&
    max(gaps) < REGULAR * min(gaps) &&
    new Set(lone.map(({ run }) => values[run[0]])).size > 1
  )
    for (const own of lone) own.kind = 'event';
  const events = runs.flatMap(({ run, kind }) =>
    kind === 'event' ? Math.max(...run.map((i) => Math.abs(apart(i)))) : [],
  );
  const largest = events.length >= EVENTFUL ? events.reduce((a, b) => Math.max(a, b)) : 0;
  for (const { run, kind } of runs) {
    const isOpen = kind === 'open' || (kind === 'glitch' && run.length === 1 && Math.abs(apart(run[0])) < 2 * largest);
    for (const i of run) {
      // Nothing has yet come after the last reading, to tell a glitch from the start of a step.
      if (isOpen || (kind === 'glitch' && i === values.length - 1)) doubts.set(i, apart(i));
      if (kind === 'glitch' && !isOpen) glitches.add(i);
    }
  }
  return { glitches, doubts };
}
