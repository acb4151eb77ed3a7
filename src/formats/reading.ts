import type { SensorEvent } from '../events/event.js';
import type { Problem } from '../models/problem.js';
import { show } from '../support/messages.js';

/** How many of each unit make a second. */
export const TIME_UNITS = {
  s: 1,
  ms: 1e3,
  us: 1e6,
  ns: 1e9,
  min: 1 / 60,
  h: 1 / 3600,
  d: 1 / 86400,
  y: 1 / (365.25 * 86400),
} as const;
/** `hhmm` and `hhmmss` are times of day without colons. */
export type TimeUnit = keyof typeof TIME_UNITS | 'hhmm' | 'hhmmss';
export const DATE_ORDERS = ['dmy', 'mdy', 'ymd'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

/** How to read events from text. */
export interface ReadOptions {
  /** The sensor or input that every record is from. Without it, a `sensor` column says; failing that, the fields do. */
  readonly sensor?: string;
  /** For each field (or `t`, or `sensor`), the name that it has in the text: `tank.level` in nested JSON, `date+time` for a time in two columns. */
  readonly columns?: Readonly<Record<string, string>>;
  /** The column that says which track of a fleet a record belongs to. It becomes the event's `key`. */
  readonly key?: string;
  /** The unit of times that are numbers. Default: what the header or their size says, or else seconds. */
  readonly timeUnit?: TimeUnit;
  /** For records without a time: the seconds from each to the next. */
  readonly every?: number;
  /** The order in a date such as 01/02/2024. */
  readonly dateOrder?: DateOrder;
  /** The decimal mark, where the numbers leave it open. */
  readonly decimal?: '.' | ',';
  /** A code page such as "windows-1251" or "shift_jis". Default: UTF-8 or UTF-16, and failing that Windows-1252. */
  readonly encoding?: string;
  /** Values that stand for a missing one, such as "-9999". */
  readonly missing?: readonly string[];
  /** The names of the columns, for a table that has none. */
  readonly header?: readonly string[];
  /** What a comment begins with, even one that looks like a row; or "" for rows that begin with #. */
  readonly comment?: string;
  /** Keep the order of the rows, and where the time goes back, go on from the row before. */
  readonly clockRestarts?: boolean;
  /** Told what was inferred, and of trouble. Default: `console.warn` for trouble. */
  readonly onStatus?: (message: string, isTrouble: boolean) => void;
  /** @internal The header of a table whose rows are wanted whole: each event then has a `row`. */
  readonly wholeRows?: readonly string[];
  /** @internal A table may leave fields out. */
  readonly isPartial?: boolean;
  /** @internal The sensor that the name of the file or topic suggests. */
  readonly fallback?: string;
  /** @internal The sensors that the other inputs are for, if there are other inputs. */
  readonly others?: readonly string[];
  /** @internal The records were read once already, so their keys stand as they are. */
  readonly isVerbatim?: boolean;
}

export const tellerOf = ({ onStatus }: Pick<ReadOptions, 'onStatus'>): NonNullable<ReadOptions['onStatus']> =>
  onStatus ?? ((text, isTrouble) => isTrouble && console.warn(text));

type Question = 'decimal' | 'dateOrder';

/** What one pass over a file or a stream finds out. A file may read a value on trial, since later rows can settle it. */
export class Findings {
  readonly settled: { -readonly [Name in Question]?: ReadOptions[Name] } = {};
  /** For each open question, the complaint about the first value that raised it. */
  readonly doubts = new Map<Question, string>();
  /** The fields that were found under the names in `columns`. */
  readonly renamed = new Set<string>();
  /** Whether any record had a column for a measured field, and the complaint about the first that had none. */
  hasFields = false;
  fieldless?: string;
  /** Whether the times count from 1970. */
  isDated = false;
  /** The place of the record in hand. */
  source = '';
  private readonly said = new Set<string>();

  constructor(
    private readonly name: string,
    readonly isFile: boolean,
    private readonly onStatus?: ReadOptions['onStatus'],
  ) {}

  /** Says a thing once. */
  say(message: string, isTrouble = false): void {
    if (this.said.has(message) || this.said.size > 100) return;
    this.said.add(message);
    tellerOf({ onStatus: this.onStatus })(`${this.name}: ${message}`, isTrouble);
  }

  doubt(question: Question, value: string, complaint: string): void {
    if (!this.doubts.has(question)) this.doubts.set(question, `${this.source}: ${show(value)} ${complaint}.`);
  }
}

/** The part of a problem that says which events there are. */
export type Vocabulary = Pick<Problem, 'sensors' | 'inputs'>;

/** The fields of each input and sensor. */
export const declaredFields = ({ sensors, inputs = {} }: Vocabulary): Record<string, readonly string[]> =>
  Object.fromEntries([
    ...Object.entries(inputs).map(([name, fields]): [string, string[]] => [name, Object.keys(fields)]),
    ...Object.entries(sensors).map(([name, { fields, context }]): [string, string[]] => [
      name,
      [...fields, ...context],
    ]),
  ]);

/** An event that stands for a message that could not be read. */
export const faulty = (source: string, fault: string): SensorEvent => ({ t: NaN, sensor: '', source, fault });
