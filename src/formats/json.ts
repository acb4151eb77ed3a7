import type { SensorEvent } from '../events/event.js';
import { keepNewest } from '../support/keep-newest.js';
import { show } from '../support/messages.js';
import { faulty, type Findings, type ReadOptions, type Vocabulary } from './reading.js';
import { RecordReader, type RowDecoder } from './record.js';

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

const DEEPEST = 8;

interface Flat {
  readonly keys: string[];
  readonly values: unknown[];
}

/** Gathers the values of an object, and those within them under paths such as `tank.level` and `position.0`. */
export function flatten(value: object, prefix = '', found: Flat = { keys: [], values: [] }, depth = 0): Flat {
  for (const [key, inner] of Object.entries(value) as [string, unknown][]) {
    const isObject = typeof inner === 'object' && inner !== null;
    // An object's own name is no column, or it would hide a field of that name within it.
    if (!isObject || Array.isArray(inner)) {
      found.keys.push(prefix + key);
      found.values.push(inner);
    }
    if (isObject && depth < DEEPEST && !(Array.isArray(inner) && inner.length > 16))
      flatten(inner, `${prefix}${key}.`, found, depth + 1);
  }
  return found;
}

/** Messages of so many shapes keep their decoders. */
const MOST_SHAPES = 64;

/** Decodes messages that each hold one JSON object. It never throws: what it cannot read becomes a faulty event. */
export function jsonDecoder(
  vocabulary: Vocabulary,
  settings: ReadOptions,
  findings: Findings,
): (text: string, source: string) => SensorEvent[] {
  const reader = new RecordReader(vocabulary, settings, findings);
  const decoders = new Map<string, RowDecoder>();
  let latest: { keys: readonly string[]; decode: RowDecoder } | undefined;
  return (text, source) => {
    if (text.length > LONGEST_MESSAGE) return [faulty(source, TOO_LONG)];
    let value: unknown;
    try {
      value = parse(text.trim());
    } catch {
      return [faulty(source, `${show(text)} is not JSON; write one whole object to a line`)];
    }
    if (typeof value !== 'object' || value === null || Array.isArray(value))
      return [faulty(source, `${show(text)} is not a JSON object`)];
    const plain = Object.values(value) as unknown[];
    const { keys, values } = plain.some((own) => typeof own === 'object' && own !== null)
      ? flatten(value)
      : { keys: Object.keys(value), values: plain };
    // Most messages have the keys of the one before.
    if (keys.length === latest?.keys.length && keys.every((key, i) => key === latest?.keys[i]))
      return latest.decode(values, source);
    const shape = keys.join('\n');
    const decode = decoders.get(shape) ?? reader.decoderFor({ headers: keys, rows: [values] }, false);
    if (typeof decode === 'string') return [faulty(source, decode)];
    keepNewest(decoders.set(shape, decode), MOST_SHAPES);
    latest = { keys, decode };
    return decode(values, source);
  };
}
