import { parse } from 'csv-parse/sync';
import type { SensorEvent } from '../src/events/event.js';
import { jsonDecoder, LONGEST_MESSAGE, TOO_LONG } from '../src/formats/json.js';
import { faulty, type ReadOptions, RecordReader, type Vocabulary } from '../src/formats/record.js';
import { show } from '../src/support/messages.js';
import { type Line, readLines } from './lines.js';

const DELIMITERS = [',', ';', '\t', '|', ' '];
/** How many lines of titles and comments may stand above the header. */
const LONGEST_PREAMBLE = 100;

/** The cells of a row; undefined if a quote is left open. */
export function splitRow(text: string, delimiter: string): string[] | undefined {
  if (!text.includes('"')) return delimiter === ' ' ? text.trim().split(/ +/) : text.split(delimiter);
  try {
    return parse(text, { delimiter, trim: delimiter !== ' ', relax_quotes: true, record_delimiter: '\0' })[0];
  } catch {
    return undefined;
  }
}

// eslint-disable-next-line no-control-regex -- DOS ends a file with Ctrl-Z
export const isBlank = (text: string): boolean => /^[\s,;|"\x1a]*$/.test(text);
/** A spreadsheet's errors, such as #DIV/0!, are not comments. */
export const isComment = (text: string): boolean => /^\s*"?(#(?![A-Z/0]+[!?]|N\/A)|\/\/)/.test(text);

/** Reads one line after the header. It returns nothing for a line that is not a record. */
type LineDecoder = (text: string, source: string) => SensorEvent | undefined;

function rowsUnder(
  header: string,
  delimiter: string,
  vocabulary: Vocabulary,
  settings: ReadOptions,
): LineDecoder | string {
  const headers = splitRow(header, delimiter) ?? [header];
  const decode = new RecordReader(vocabulary, settings, delimiter === ',').decoderFor(headers, true);
  if (typeof decode === 'string') return decode;
  const width = headers.findLastIndex((name) => name.trim() !== '') + 1;
  return (text, source) => {
    if (text.trim() === header.trim()) return undefined;
    const cells = splitRow(text, delimiter);
    if (!cells) return faulty(source, 'a quote is not closed');
    // Stray or absent delimiters shift the values into the wrong columns.
    if (cells.length < width || cells.slice(headers.length).some((cell) => cell.trim() !== '')) {
      return faulty(source, `it has ${cells.length} cells, but the header has ${headers.length}`);
    }
    return decode(cells, source);
  };
}

/** Looks through the first lines for the header, and remembers why the likeliest one was not it. */
class HeaderSearch {
  private best?: { width: number; complaint: string };

  constructor(
    private readonly vocabulary: Vocabulary,
    private readonly settings: ReadOptions,
  ) {}

  consider(text: string, source: string): LineDecoder | undefined {
    for (const delimiter of DELIMITERS) {
      const width = splitRow(text, delimiter)?.length ?? 0;
      const found =
        width > 1 || delimiter === ',' ? rowsUnder(text, delimiter, this.vocabulary, this.settings) : undefined;
      if (typeof found === 'function') return found;
      const score = delimiter === ' ' || isComment(text) ? 0 : width;
      if (found && score > (this.best?.width ?? -1)) this.best = { width: score, complaint: `${source}: ${found}` };
    }
    return undefined;
  }

  get complaint(): string | undefined {
    return this.best?.complaint;
  }
}

/**
 * Decodes CSV or JSON Lines into events, a batch for each chunk. A record that cannot be read becomes a faulty event;
 * text without a usable header is an error. In a file, a quoted cell may go on over several lines.
 */
export async function* readTable(
  chunks: AsyncIterable<Uint8Array>,
  name: string,
  vocabulary: Vocabulary,
  settings: ReadOptions,
  isFile: boolean,
): AsyncGenerator<SensorEvent[]> {
  const search = new HeaderSearch(vocabulary, settings);
  let decode: LineDecoder | undefined;
  let [isJson, open] = [false, undefined as Line | undefined];

  // What looked like a title above a header was a bad message, if the text turns out to be JSON.
  const preamble: SensorEvent[] = [];

  const read = (next: Line): SensorEvent | SensorEvent[] | undefined => {
    const { text, number } = open ? { text: `${open.text}\n${next.text}`, number: open.number } : next;
    const source = `${name}:${number}`;
    open = undefined;
    if (text.length > LONGEST_MESSAGE) return faulty(source, TOO_LONG);
    if (isBlank(text)) return undefined;
    if (!decode && /^\s*\{/.test(text)) [decode, isJson] = [jsonDecoder(vocabulary, settings), true];
    if (!decode) {
      if (/^\s*\[/.test(text) && isFile && number === 1)
        throw new Error(`${source}: this is a JSON array. Write one object to a line.`);
      if (/^PK.{2}[^\x20-\x7e]/.test(text)) throw new Error(`${name} is an archive or a workbook. Save it as CSV.`);
      decode = search.consider(text, source);
      if (!isComment(text)) preamble.push(faulty(source, `${show(text)} is not JSON`));
      if (!decode && number > LONGEST_PREAMBLE) throw new Error(search.complaint);
      return undefined;
    }
    const event = decode(text, source);
    // A row may begin with a name such as #12. Only one that is no record is a comment.
    if (event?.fault !== undefined && isComment(text)) return undefined;
    if (isFile && !isJson && event?.fault === 'a quote is not closed') open = { text, number };
    if (isJson && event && preamble.length > 0) return [...preamble.splice(0), event];
    return open ? undefined : event;
  };

  for await (const lines of readLines(chunks)) yield lines.flatMap((line) => read(line) ?? []);
  if (open) yield [faulty(`${name}:${open.number}`, 'a quote is not closed')];
  if (!decode && (search.complaint || isFile)) throw new Error(search.complaint ?? `${name} is empty.`);
}
