/** The times of a forecast, at the pace of a table's own and in their spelling. */
import { range } from '../math/matrix.js';
import { spacingOf } from '../series/scales.js';
import { DAY } from './date.js';
import type { Sheet } from './sheet.js';
import { textOf } from './time.js';

const MONTH = (365.25 * DAY) / 12;
const MOST_ROWS = 100_000;
const ISO = /^(\d{4}-\d\d(?:-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?)?)(Z|([+-])(\d\d):?(\d\d))?$/;

/** Rows that are whole months apart go on by the calendar. */
export function futureTimes(times: readonly number[], seconds: number, isDated: boolean): number[] {
  const last = times[times.length - 1];
  const spacing = spacingOf([{ times }]);
  const dateAt = (t: number): Date => new Date(1000 * t);
  const months = Math.round(spacing / MONTH);
  const day = dateAt(last).getUTCDate();
  const isMonthly = isDated && months > 0 && day <= 28 && times.slice(-4).every((t) => dateAt(t).getUTCDate() === day);
  const count = Math.max(1, Math.floor(seconds / (isMonthly ? months * MONTH : spacing) + 0.05));
  if (count > MOST_ROWS) throw new RangeError(`--forecast would add ${count} rows, and the limit is ${MOST_ROWS}.`);
  return range(count).map((i) =>
    isMonthly
      ? dateAt(last).setUTCMonth(dateAt(last).getUTCMonth() + months * (i + 1)) / 1000
      : last + spacing * (i + 1),
  );
}

/** Writes a time as the given rows have theirs, if that is ISO 8601 or a count; and otherwise as ISO 8601 or in seconds. */
export function timeWriter(
  { cells, timeColumns, times, isDated }: Sheet,
  rows: readonly number[],
): (t: number) => string {
  const samples = [0, rows.length >> 1, rows.length - 1].map((i) => ({
    t: times[rows[i]],
    text: timeColumns.length === 1 ? textOf(cells[timeColumns[0]][rows[i]]) : '',
  }));
  const [first, middle, last] = samples;
  const iso = (t: number): string => new Date(Math.round(1000 * t)).toISOString();
  const [, body, zone = '', sign, hours = 0, minutes = 0] = (ISO.exec(last.text) ?? []) as (string | undefined)[];
  const offset = (sign === '-' ? -60 : 60) * (60 * Number(hours) + Number(minutes));
  if (body)
    return (t) =>
      iso(t + offset)
        .slice(0, Math.min(body.length, 23))
        .replace('T', body[10] ?? 'T') + zone;
  const rate = (Number(last.text) - Number(first.text)) / (last.t - first.t);
  const countAt = (t: number): number => Number(last.text) + rate * (t - last.t);
  const isCompactDate = isDated && /^(19|20)\d{4}(\d\d){0,4}$/.test(last.text) && Math.abs(rate - 1) > 1e-9;
  if (isCompactDate) return (t) => iso(t).replace(/\D/g, '').slice(0, last.text.length);
  if (rate > 0 && Math.abs(countAt(middle.t) / Number(middle.text) - 1 || 0) < 1e-6)
    return (t) => String(Number(countAt(t).toPrecision(Math.abs(countAt(t)) > 1e12 ? 17 : 13)));
  return (t) => (isDated ? iso(t).replace('.000', '') : String(Number(t.toPrecision(13))));
}
