/** What a spreadsheet would run as a formula, and what it might turn into a number or a date. */
const FORMULA = /^(\s*[=+\-@]|[\t\r])/;
const NUMERAL = /^\s*[\d.]/;

export interface CsvStyle {
  /** Text has quotes and an apostrophe only where it would be misread without them. */
  readonly isSparing?: boolean;
  /** So many cells at the start are times that have been read as such, and get no apostrophe. */
  readonly times?: number;
}

function cellOf(value: unknown, isSparing: boolean, isTime: boolean): string {
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  if (typeof value !== 'string' || value === '') return '';
  const isNumber = !Number.isNaN(Number(value));
  const isMisread =
    isSparing && isNumber
      ? String(Number(value)) !== value
      : FORMULA.test(value) || (!isSparing && NUMERAL.test(value));
  if (isMisread && !isTime) return `"'${value.replaceAll('"', '""')}"`;
  return (isSparing || isTime) && !/[",\r\n]/.test(value) ? value : `"${value.replaceAll('"', '""')}"`;
}

/** A line of CSV. An apostrophe goes before text that a spreadsheet would run or change, such as =A1 or 007. */
export const csvRow = (cells: readonly unknown[], { isSparing = false, times = 0 }: CsvStyle = {}): string =>
  cells.map((cell, k) => cellOf(cell, isSparing, k < times)).join(',');
