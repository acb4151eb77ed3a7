import { isUtf8 } from 'node:buffer';
import { LONGEST_MESSAGE } from '../src/formats/json.js';

export interface Line {
  /** Cut to one character past the limit, if it is longer. */
  readonly text: string;
  readonly number: number;
}

/** By the byte-order mark, or by the zeros that UTF-16 puts into plain characters. */
function detectEncoding([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

/** Each line is UTF-8 if it can be, and otherwise Windows-1252. Until then its bytes are held as Latin-1. */
function fromBytes(text: string): string {
  if (!/[\x80-\xff]/.test(text)) return text;
  const bytes = Buffer.from(text, 'latin1');
  return new TextDecoder(isUtf8(bytes) ? 'utf-8' : 'windows-1252').decode(bytes);
}

/**
 * Splits bytes into lines, a batch for each chunk, whatever the encoding and the line ends. An overlong line is reported
 * as soon as it passes the limit, and the rest of it is not kept.
 */
export async function* readLines(chunks: AsyncIterable<Uint8Array>, limit = LONGEST_MESSAGE): AsyncGenerator<Line[]> {
  let [head, wide, isDecided] = [Buffer.alloc(0), undefined as TextDecoder | undefined, false];
  let [rest, number, isSkipping, endedInReturn] = ['', 0, false, false];
  const line = (text: string): Line => {
    const isLong = text.length > limit;
    return { text: isLong ? text.slice(0, limit + 1) : wide ? text : fromBytes(text), number: ++number };
  };
  for await (const chunk of chunks) {
    head = Buffer.concat([head, chunk]);
    if (!isDecided) {
      if (head.length < 2) continue;
      const encoding = detectEncoding(head);
      [wide, isDecided] = [encoding === 'utf-8' ? undefined : new TextDecoder(encoding), true];
    }
    const text = wide ? wide.decode(head, { stream: true }) : head.toString('latin1');
    head = Buffer.alloc(0);
    const pieces = (rest + (endedInReturn ? text.replace(/^\n/, '') : text)).split(/\r\n|\r|\n/);
    if (text !== '') endedInReturn = text.endsWith('\r');
    rest = pieces.pop() ?? '';
    if (isSkipping && pieces.shift() !== undefined) isSkipping = false;
    if (!isSkipping && rest.length > limit) {
      pieces.push(rest);
      isSkipping = true;
    }
    if (isSkipping) rest = '';
    yield pieces.map(line);
  }
  rest += head.toString('latin1');
  if (rest !== '') yield [line(rest)];
}
