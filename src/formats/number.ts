import * as io from 'io-ts';

const PLAIN = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
/** Reads as a decimal fraction and as thousands alike. */
const EITHER = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
const MISSING = /^(|nan|na|n\/a|#n\/a|null|none)$/i;

type Mark = '.' | ',';

const isGrouped = (text: string, mark: Mark): boolean =>
  (mark === '.' ? /^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/ : /^[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$/).test(text);

function read(text: string, mark: Mark): number {
  const other = mark === '.' ? ',' : '.';
  if (text.includes(other) && !isGrouped(text, mark)) return NaN;
  const plain = text.replaceAll(other, '').replace(',', '.');
  return PLAIN.test(plain) ? Number(plain) : NaN;
}

/**
 * A codec for the numbers of one file, or null for a missing value. The first number with a point or a comma settles
 * which of the two is the file's decimal mark, and a number that contradicts it is refused.
 */
export function numberCodec(hasCommaDelimiter: boolean): io.Type<number | null> {
  let settled: { mark: Mark; by: string } | undefined;
  const decode = (given: string): number | null | string => {
    if (settled?.mark === '.' && PLAIN.test(given)) return Number(given);
    const text = given
      .trim()
      .replace('\u2212', '-')
      .replace(/(?<=\d)[\s'\u2019](?=\d{3}(\D|$))/g, '');
    if (MISSING.test(text)) return null;
    if (!/[.,]/.test(text)) return read(text, '.');
    const marks = (['.', ','] as const).filter((mark) => !Number.isNaN(read(text, mark)));
    if (marks.length === 0) return NaN;
    if (!settled) {
      if (EITHER.test(text) && text.includes(',') && hasCommaDelimiter)
        return 'could be a fraction or thousands; write it with a decimal point';
      settled = { mark: marks.length === 1 ? marks[0] : text.includes('.') ? '.' : ',', by: text };
    }
    return marks.includes(settled.mark)
      ? read(text, settled.mark)
      : `has another decimal mark than the earlier "${settled.by}"; use one throughout`;
  };
  return new io.Type<number | null>(
    'a number',
    (value): value is number | null => value === null || typeof value === 'number',
    (value, context) => {
      const decoded = typeof value === 'string' ? decode(value) : (value ?? null);
      if (decoded === null || Number.isFinite(decoded)) return io.success(decoded as number | null);
      return io.failure(value, context, typeof decoded === 'string' ? decoded : undefined);
    },
    io.identity,
  );
}
