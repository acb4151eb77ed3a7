import { isAscii as hasOnlyAscii, isUtf8 } from 'node:buffer';
import { WINDOWS_1252 } from '../../src/formats/columns.js';
import { LONGEST_MESSAGE } from '../../src/formats/json.js';
import { unpacked } from './bytes.js';
import type { Line, Splitter } from './splitter.js';

/** By the byte-order mark, or by the zeros that UTF-16 puts into plain characters. */
function detectEncoding([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

const SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

/** What can be UTF-8 is, and any other byte is Windows-1252. Until then bytes are held as Latin-1. */
function fromBytes(text: string, onGuess?: () => void): string {
  if (!/[\x80-\xff]/.test(text)) return text;
  const bytes = Buffer.from(text, 'latin1');
  if (isUtf8(bytes)) return bytes.toString().replace(/^\ufeff/, '');
  onGuess?.();
  return text.replace(SEQUENCE, (own) =>
    own.length > 1 ? Buffer.from(own, 'latin1').toString() : (WINDOWS_1252[own.charCodeAt(0) - 0x80] ?? own),
  );
}

/** An overlong line is reported as soon as it passes the limit, and the rest of it is not kept. */
function lineSplitter(limit: number): Splitter {
  let [rest, number, isSkipping, endedInReturn] = ['', 0, false, false];
  const line = (text: string): Line => ({
    text: text.length > limit ? text.slice(0, limit + 1) : text,
    number: ++number,
  });
  return {
    push(text) {
      const whole = rest + (endedInReturn ? text.replace(/^\n/, '') : text);
      const pieces = (whole.includes('\r') ? whole.replace(/\r\n?/g, '\n') : whole).split('\n');
      if (text !== '') endedInReturn = text.endsWith('\r');
      rest = pieces.pop() ?? '';
      if (isSkipping && pieces.shift() !== undefined) isSkipping = false;
      if (!isSkipping && rest.length > limit) {
        pieces.push(rest);
        isSkipping = true;
      }
      if (isSkipping) rest = '';
      return pieces.map(line);
    },
    end: () => (rest === '' ? [] : [line(rest)]),
  };
}

/** The objects of a JSON array, or of several that are each spread over lines. What is neither is passed on, to be refused. */
function objectSplitter(limit: number): Splitter {
  let [held, first, number, depth, isQuoted, isEscaped] = ['', 1, 1, 0, false, false];
  return {
    push(text) {
      const found: Line[] = [];
      let from = 0;
      const keep = (to: number): void => {
        if (held.length > limit) return;
        held += text.slice(from, to);
        if (held.length > limit) found.push({ text: held.slice(0, limit + 1), number: first });
      };
      for (let at = 0; at < text.length; at++) {
        const letter = text[at];
        if (letter === '\n') number++;
        if (depth === 0) {
          if (letter === '{') [from, first, depth] = [at, number, 1];
          else if (!/[\s,[\]]/.test(letter) && found.at(-1)?.number !== number)
            found.push({ text: text.slice(at, at + 40), number });
        } else if (isQuoted) [isQuoted, isEscaped] = [isEscaped || letter !== '"', !isEscaped && letter === '\\'];
        else if (letter === '"') isQuoted = true;
        else if (letter === '{') depth++;
        else if (letter === '}' && --depth === 0) {
          keep(at + 1);
          if (held.length <= limit) found.push({ text: held, number: first });
          held = '';
        }
      }
      if (depth > 0) keep(text.length);
      return found;
    },
    end: () => (depth > 0 ? [{ text: held, number: first }] : []),
  };
}

/** The readers of tracks are loaded only for those, which keeps the start short. */
async function splitterFor(
  start: string,
  limit: number,
  name: string,
  onSkip?: (what: string) => void,
): Promise<Splitter> {
  if (/^\s*<(\?xml|gpx|!)/.test(start)) return (await import('./gpx.js')).gpxSplitter(name, onSkip);
  if (/^(.*[\r\n]+)?\$[A-Z]{5},.*\*[\dA-F]{2}\s*$/m.test(start.slice(0, 400)))
    return (await import('./nmea.js')).nmeaSplitter(lineSplitter(limit), onSkip);
  return /^\s*(\[\s*[{\]]|\{[ \t]*[\r\n])/.test(start) ? objectSplitter(limit) : lineSplitter(limit);
}

interface LineOptions {
  readonly name?: string;
  readonly limit?: number;
  readonly encoding?: string;
  /** Called when the encoding has to be guessed. */
  readonly onGuess?: () => void;
  /** Told of the parts of a track that are left out. */
  readonly onSkip?: (what: string) => void;
}

/**
 * Splits bytes into records, a batch for each chunk, whatever the encoding and the line ends. A record is a line, or an
 * object if the text is JSON that is not laid out in lines. A fix in GPX or NMEA becomes a JSON object.
 */
export async function* readLines(
  chunks: AsyncIterable<Uint8Array>,
  { name = 'the input', limit = LONGEST_MESSAGE, encoding, onGuess, onSkip }: LineOptions = {},
): AsyncGenerator<Line[]> {
  // Null for UTF-8, which is decoded line by line.
  let wide: TextDecoder | null | undefined = encoding === undefined ? undefined : new TextDecoder(encoding);
  let splitter: Splitter | undefined;
  let [start, isAscii] = ['', true];
  const decoded = (lines: Line[]): Line[] =>
    wide || isAscii
      ? lines
      : lines.map((line) => (line.text.length > limit ? line : { ...line, text: fromBytes(line.text, onGuess) }));
  for await (const chunk of unpacked(chunks, name)) {
    const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
    if (wide === undefined)
      wide = bytes.length < 2 || detectEncoding(bytes) === 'utf-8' ? null : new TextDecoder(detectEncoding(bytes));
    isAscii &&= hasOnlyAscii(bytes);
    let text = wide ? wide.decode(bytes, { stream: true }) : bytes.toString('latin1');
    if (!splitter) {
      text = start = (start + text).replace(/^\xef\xbb\xbf/, '');
      if (/^\s*([[{]\s*)?$/.test(start) && start.length < limit) continue;
      splitter = await splitterFor(start, limit, name, onSkip);
    }
    yield decoded(splitter.push(text));
  }
  yield decoded(splitter ? splitter.end() : [{ text: start, number: 1 }]);
}
