import { median, quantile } from 'simple-statistics';
import type { Series } from './model.js';

export const steps = (values: readonly number[]): number[] => values.slice(1).map((value, i) => value - values[i]);

/** The usual time from one reading to the next; 1 if there is none. */
export function spacingOf(all: readonly Pick<Series, 'times'>[]): number {
  const gaps = all.flatMap(({ times }) => steps(times)).filter((gap) => gap > 0);
  return gaps.length > 0 ? median(gaps) : 1;
}

/** The step that values have been rounded to, if they repeat so often that it shows; otherwise zero. */
export function resolutionOf(values: readonly number[]): number {
  const distinct = [...new Set(values)].sort((a, b) => a - b);
  return distinct.length < 2 || 2 * distinct.length > values.length ? 0 : quantile(steps(distinct), 0);
}

/** The standard deviation of numbers around zero, by the size that four in five stay within, which glitches do not move. */
export const robustDeviation = (values: readonly number[]): number =>
  values.length === 0 ? 0 : quantile(values.map(Math.abs), 0.8) / 1.2816;
