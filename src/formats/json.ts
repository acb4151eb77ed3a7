import type { SensorEvent } from '../events/event.js';
import { memoize } from '../support/memoize.js';
import { show } from '../support/messages.js';
import { faulty, type ReadOptions, RecordReader, type Vocabulary } from './record.js';

/** The longest line or message, in characters. */
export const LONGEST_MESSAGE = 65_536;
export const TOO_LONG = `it is longer than the limit of ${LONGEST_MESSAGE} characters`;

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // Python writes NaN for a missing number.
    return JSON.parse(text.replace(/(?<=[:,[]\s*)NaN(?=\s*[,}\]])/g, 'null'));
  }
}

/** Decodes messages that each hold one JSON object. It never throws: what it cannot read becomes a faulty event. */
export function jsonDecoder(
  vocabulary: Vocabulary,
  settings: ReadOptions,
): (text: string, source: string) => SensorEvent {
  const reader = new RecordReader(vocabulary, settings);
  const decoderFor = memoize((keys: string) => reader.decoderFor(JSON.parse(keys) as string[], false));
  return (text, source) => {
    if (text.length > LONGEST_MESSAGE) return faulty(source, TOO_LONG);
    let value: unknown;
    try {
      value = parse(text.trim());
    } catch {
      return faulty(source, `${show(text)} is not JSON; write one whole object to a line`);
    }
    if (typeof value !== 'object' || value === null || Array.isArray(value))
      return faulty(source, `${show(text)} is not a JSON object`);
    const decode = decoderFor(JSON.stringify(Object.keys(value)));
    return typeof decode === 'string' ? faulty(source, decode) : decode(Object.values(value), source);
  };
}
