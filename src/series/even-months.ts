import { YEAR } from './seasons.js';

const MONTH = YEAR / 12;
/** No two days that are whole months apart differ from as many mean months by more than this share of one. */
const SLACK = 0.12;

/** Times that are whole months apart, as if all months were equally long. A peak in December is then one at the same phase of every year. */
export function withEvenMonths(times: readonly number[]): readonly number[] {
  const months = times.map((t) => (t - times[0]) / MONTH);
  const isMonthly = months.every((own) => Math.abs(own - Math.round(own)) < SLACK) && (months.at(-1) ?? 0) > 0.5;
  const isInOrder = (own: number, i: number): boolean =>
    Math.round(own) !== Math.round(months[i - 1]) || own === months[i - 1];
  return isMonthly && months.every(isInOrder) ? months.map((own) => times[0] + MONTH * Math.round(own)) : times;
}
