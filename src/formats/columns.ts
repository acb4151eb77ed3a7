import { unless } from '../support/failures.js';
import { show, suggestion } from '../support/messages.js';

/** Finding a column by its name, as people spell it. */

export const fold = (name: string): string =>
  name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/\[(\d+)\]/g, '.$1')
    .replace(/^\s*(#|%|\/\/)|[\s_\-\u200b\ufeff]/g, '');

const UNIT = /^(.+?)\s*(?:[([{](?!\d+\])(.*)[)\]}]|\s\/\s(.+)|\/(?!time$)([^\s/]{1,4})|\sin\s(\S+)|,\s*(\S+))\s*$/;

/** The pattern takes the cube of the length on a run of spaces. */
const LONGEST_WITH_UNIT = 200;

/** A header such as "level (m)" without its unit, and the unit. */
export function splitUnit(header: string): { name: string; unit?: string } {
  const [, name = header, ...units] = (header.length <= LONGEST_WITH_UNIT && UNIT.exec(header.trim())) || [];
  return { name: name.trim(), unit: units.find((unit) => unit !== undefined)?.trim() };
}

/** From the strictest to the loosest: as written, in any case and spacing, without a unit, and as the last part of a path. */
const SPELLINGS: readonly ((name: string) => string)[] = [
  (name) => name.trim(),
  fold,
  (name) => splitUnit(name).name,
  (name) => fold(splitUnit(name).name),
  (name) => fold(name.replace(/^.*\./, '')),
];

/** Where a name stands among the headers: -1 if nowhere, a string if in doubt. A header that is exactly one of `taken` is left to that. */
export function findColumn(
  headers: readonly string[],
  name: string,
  taken: ReadonlySet<string> = new Set(),
): number | string {
  for (const [strictness, spell] of SPELLINGS.entries()) {
    const wanted = strictness % 2 === 0 && strictness < 4 ? name.trim() : fold(name);
    const isFree = (header: string): boolean =>
      [header.trim(), splitUnit(header).name].every((own) => own === name || !taken.has(own));
    const found = headers.flatMap((header, i) =>
      spell(header) === wanted && (strictness === 0 || isFree(header)) ? [i] : [],
    );
    if (found.length > 1) return `columns ${found.map((i) => i + 1).join(' and ')} are both named "${name}"`;
    if (found.length === 1) return found[0];
  }
  return -1;
}

/** The columns of a name, or of several as in `host+field`. A string says what is wrong. */
export function findColumns(headers: readonly string[], name: string, taken?: ReadonlySet<string>): number[] | string {
  const whole = findColumn(headers, name, taken);
  const found = whole === -1 ? name.split('+').map((part) => findColumn(headers, part, taken)) : [whole];
  if (found.includes(-1)) return `there is no column "${name}" among ${show(headers)}${suggestion(name, headers)}`;
  return found.find((column) => typeof column === 'string') ?? (found as number[]);
}

/** The letters of the bytes 0x80 to 0x9f. The others are as in Latin-1. */
export const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** Undoes UTF-8 that was read as Windows-1252 and saved again. */
function repaired(text: string): string {
  const bytes = Array.from(text, (letter) =>
    WINDOWS_1252.includes(letter) ? 0x80 + WINDOWS_1252.indexOf(letter) : letter.charCodeAt(0),
  );
  if (bytes.some((byte) => byte > 0xff)) return text;
  // A fatal decoder refuses bytes that are not UTF-8 by a TypeError.
  return (
    unless(
      (error) => error instanceof TypeError,
      () => new TextDecoder('utf-8', { fatal: true }).decode(Uint8Array.from(bytes)),
    ) ?? text
  );
}

/** One spelling for keys that differ only in their kind of space or their encoding. */
export const normalKey = (key: string): string =>
  /^[ -~]*$/.test(key)
    ? key.trim()
    : repaired(key)
        .normalize('NFC')
        .replace(/[\0\u200b\ufeff\u2060]/g, '')
        .replace(/\s/g, ' ')
        .trim();
