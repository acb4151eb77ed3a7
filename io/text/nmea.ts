import GPS, { type GGA, type GLL, type RMC } from 'gps';
import { DAY } from '../../src/formats/date.js';
import { modulo } from '../../src/math/periodic.js';
import { unless } from '../../src/support/failures.js';
import type { Line, Splitter } from './splitter.js';

type Sentence = GGA | GLL | RMC;

/** What the sentences of one moment say together. */
interface Fix {
  readonly number: number;
  /** In milliseconds since midnight. */
  readonly clock: number;
  readonly fields: Record<string, number | null>;
}

const MILLISECONDS = 1000 * DAY;

/** Undefined if it is damaged. The parser throws a plain Error at a field that it cannot read. */
function parse(text: string): Sentence | undefined {
  const sentence = unless(
    (error) => error instanceof Error,
    () => GPS.Parse(text),
  );
  return sentence && sentence.valid ? (sentence as Sentence) : undefined;
}

const hasFix = (sentence: Sentence): boolean =>
  sentence.type === 'GGA' ? sentence.quality !== null : sentence.status === 'active';

/** The fixes in the sentences RMC, GGA and GLL, as a JSON object for each moment. Only RMC has a date, so without it the days count from 1970. */
export function nmeaSplitter(lines: Splitter, onSkip?: (what: string) => void): Splitter {
  const counts = { damaged: 0, unfixed: 0 };
  let fix: Fix | undefined;
  let midnight: number | undefined;
  /** The fixes before the first date, which wait a little for it. */
  const waiting: Fix[] = [];
  const flush = (found: Line[]): void => {
    const today = fix?.clock ?? Infinity;
    for (const { clock, fields, number } of waiting.splice(0)) {
      const time = new Date((midnight ??= 0) + clock - (clock > today + MILLISECONDS / 2 ? MILLISECONDS : 0));
      found.push({ text: JSON.stringify({ time: time.toISOString().replace('.000', ''), ...fields }), number });
    }
  };
  const take = (given: readonly Line[]): Line[] => {
    const found: Line[] = [];
    for (const { text, number } of given) {
      if (!/\$[A-Z]{2}(RMC|GGA|GLL),/.test(text)) continue;
      const sentence = parse(text.slice(text.indexOf('$')).trim());
      if (!sentence?.time || !hasFix(sentence)) {
        counts[sentence ? 'unfixed' : 'damaged']++;
        continue;
      }
      const clock = modulo(sentence.time.getTime(), MILLISECONDS);
      if (clock !== fix?.clock) {
        if (midnight !== undefined || waiting.length > 100) flush(found);
        if (midnight !== undefined && fix && clock < fix.clock - MILLISECONDS / 2) midnight += MILLISECONDS;
        waiting.push((fix = { number, clock, fields: {} }));
      }
      if (sentence.type === 'RMC') midnight = sentence.time.getTime() - clock;
      Object.assign(
        fix.fields,
        { lat: sentence.lat, lon: sentence.lon },
        sentence.type === 'GGA' && { ele: sentence.alt, hdop: sentence.hdop },
      );
    }
    return found;
  };
  return {
    push: (text) => take(lines.push(text)),
    end() {
      const found = take(lines.end());
      flush(found);
      if (counts.damaged > 0) onSkip?.(`${counts.damaged} sentences are damaged, and are left out.`);
      if (counts.unfixed > 0) onSkip?.(`${counts.unfixed} sentences have no fix, and are left out.`);
      return found;
    },
  };
}
