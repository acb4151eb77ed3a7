import * as io from 'io-ts';

/** How many of each unit make a second. */
export const TIME_UNITS = { s: 1, ms: 1e3, us: 1e6, ns: 1e9, min: 1 / 60, h: 1 / 3600, d: 1 / 86400 } as const;
export type TimeUnit = keyof typeof TIME_UNITS;

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const CLOCK =
  /(?:T|,?\s+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*([ap]m)?\s*(?:Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?$/i;
const COMPACT = /^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)/;

/** Year, month and day; a string if they are ambiguous. */
function calendar(text: string): number[] | string | undefined {
  const words = text.replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+/i, '').split(/[-/.,\s]+/);
  if (words.length !== 3) return undefined;
  const spelt = words.findIndex((word) => /^[a-z]{3,}$/i.test(word));
  const month = MONTHS.findIndex((name) => name.startsWith(words[spelt]?.toLowerCase())) + 1;
  const [first, second, third] = words.map((word, i) =>
    i === spelt ? month : /^\d+$/.test(word) ? Number(word) : NaN,
  );
  if (words[0].length === 4 && spelt !== 0) return [first, second, third];
  if (words[2].length !== 4) return undefined;
  if (spelt === 0 || (spelt < 0 && second > 12)) return [third, first, second];
  if (spelt === 1 || first > 12 || first === second || text.includes('.')) return [third, second, first];
  return 'could have the day or the month first; write it as YYYY-MM-DD';
}

/** Seconds since 1970, in UTC unless the text gives an offset. */
function readDate(given: string): number | string | undefined {
  const text = given.trim().replace(COMPACT, '$1-$2-$3T$4:$5:$6');
  const clock = CLOCK.exec(text);
  const date = calendar(text.slice(0, clock?.index));
  if (!Array.isArray(date)) return date;
  const [
    ,
    hours = '0',
    minutes = '0',
    seconds = '0',
    fraction = '0',
    half,
    sign,
    offsetHours = '0',
    offsetMinutes = '0',
  ] = clock ?? [];
  const midnight = new Date(Date.UTC(date[0], date[1] - 1, date[2]));
  if (midnight.getUTCMonth() !== date[1] - 1 || +hours > (half ? 12 : 23) || +minutes > 59 || +seconds > 60)
    return undefined;
  const hour = half ? (+hours % 12) + (/p/i.test(half) ? 12 : 0) : +hours;
  const offset = (sign === '-' ? -60 : 60) * (60 * +offsetHours + +offsetMinutes);
  return midnight.getTime() / 1000 + 3600 * hour + 60 * +minutes + +seconds - offset + Number(`0.${fraction}`);
}

/** A codec for a time in seconds, from a number in `unit` or from a date. */
export function timeCodec(number: io.Type<number | null>, unit: TimeUnit): io.Type<number> {
  return new io.Type<number>(
    'a number or a date such as 2024-05-17T12:00:00Z',
    io.number.is,
    (value, context) => {
      const count = number.validate(value, context);
      if (count._tag === 'Right')
        return count.right === null ? io.failure(undefined, context) : io.success(count.right / TIME_UNITS[unit]);
      const date = typeof value === 'string' && value.length < 64 ? readDate(value) : undefined;
      return typeof date === 'number' ? io.success(date) : io.failure(value, context, date ?? count.left[0].message);
    },
    io.identity,
  );
}
