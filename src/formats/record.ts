import * as io from 'io-ts';
import type { SensorEvent } from '../events/event.js';
import { describeErrors, fieldsCodec } from '../events/validation.js';
import type { Problem } from '../models/problem.js';
import { show } from '../support/messages.js';
import { named } from '../support/named.js';
import { numberCodec } from './number.js';
import { timeCodec, type TimeUnit } from './time.js';

/** How to read events from text. */
export interface ReadOptions {
  /** The sensor or input that every record is from. Without it, a `sensor` column says; failing that, the fields do. */
  readonly sensor?: string;
  /** For each field (or `t`, or `sensor`), the name that it has in the text. */
  readonly columns?: Readonly<Record<string, string>>;
  /** The column that says which track of a fleet a record belongs to. It becomes the event's `key`. */
  readonly key?: string;
  /** The unit of times that are numbers. Default: seconds. */
  readonly timeUnit?: TimeUnit;
  /** @internal A table may leave fields out. */
  readonly isPartial?: boolean;
  /** @internal The sensor that the name of the file or topic suggests. */
  readonly fallback?: string;
}

/** The part of a problem that says which events there are. */
export type Vocabulary = Pick<Problem, 'sensors' | 'inputs'>;

/** The fields of each sensor and input. */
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

const fold = (name: string): string =>
  name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_\-\u200b\ufeff]|^#/g, '');
const TIME_NAMES = ['t', 'time', 'timestamp', 'datetime'];

/** Where a field stands among the headers: -1 if nowhere, a string if in doubt. Case and spacing count only in a tie. */
function findColumn(
  headers: readonly string[],
  field: string,
  { columns = {} }: ReadOptions,
  others: ReadonlySet<string>,
): number | string {
  const renamed = named(columns, field);
  for (const name of renamed === undefined ? (field === 't' ? TIME_NAMES : [field]) : [renamed, field]) {
    const exact = headers.flatMap((header, i) => (header.trim() === name ? [i] : []));
    const loose = headers.flatMap((header, i) =>
      fold(header) === fold(name) && !others.has(header.trim()) ? [i] : [],
    );
    const found = exact.length > 0 ? exact : loose;
    if (found.length > 1) return `columns ${found.map((i) => i + 1).join(' and ')} are both named "${name}"`;
    if (found.length === 1) return found[0];
  }
  return -1;
}

/** Turns the values under a list of headers into an event. */
export type RowDecoder = (values: readonly unknown[], source: string) => SensorEvent;

/** Reads the records of one file or stream, whose numbers share a format. */
export class RecordReader {
  private readonly fields: Record<string, readonly string[]>;
  private readonly codecs: Record<string, io.Mixed>;

  constructor(
    vocabulary: Vocabulary,
    private readonly settings: ReadOptions,
    hasCommaDelimiter = true,
  ) {
    this.fields = declaredFields(vocabulary);
    const number = numberCodec(hasCommaDelimiter);
    const t = timeCodec(number, settings.timeUnit ?? 's');
    this.codecs = Object.fromEntries(
      Object.entries(this.fields).map(([name, fields]) => [name, io.type({ t, ...fieldsCodec(fields, number).props })]),
    );
  }

  /**
   * The decoder for rows under these headers, or what is wrong with them. In a table every field must have a column; a
   * message may leave fields out.
   */
  decoderFor(headers: readonly string[], isTable: boolean): RowDecoder | string {
    const { fields, codecs, settings } = this;
    const all = new Set(['t', 'sensor', ...Object.values(fields).flat()]);
    const found = [...all].map((field): [string, number | string] => [
      field,
      findColumn(headers, field, settings, all),
    ]);
    const doubt = found.find(([, column]) => typeof column === 'string');
    if (doubt) return String(doubt[1]);
    const columns = Object.fromEntries(found) as Record<string, number>;
    const keyColumn = settings.key === undefined ? undefined : findColumn(headers, settings.key, {}, all);
    if (typeof keyColumn === 'string') return keyColumn;
    if (keyColumn === -1) return `there is no column "${settings.key}" among ${show(headers)}`;
    const lacking = (sensor: string): string | undefined => {
      const field = ['t', ...(settings.isPartial ? [] : fields[sensor])].find((name) => columns[name] < 0);
      return (
        field &&
        `there is no column "${named(settings.columns ?? {}, field) ?? field}" among ${show(headers)}; name it with --column ${field}=HEADER`
      );
    };

    const names = Object.keys(fields);
    const fitting = names.filter((name) => !lacking(name));
    const only = [names, fitting].find((list) => list.length === 1)?.[0];
    const implied = settings.sensor ?? (columns.sensor >= 0 ? undefined : (settings.fallback ?? only));
    if (implied === undefined && columns.sensor < 0) {
      return `nothing says which of ${names.join(', ')} this is from: add a "sensor" column, or write SENSOR=FILE`;
    }
    if (isTable && implied !== undefined && lacking(implied)) return String(lacking(implied));
    if (isTable && fitting.length === 0) return String(lacking(names[0]));

    return (values, source) => {
      const stated = typeof values[columns.sensor] === 'string' ? (values[columns.sensor] as string).trim() : '';
      const known = named(fields, stated) ? stated : names.find((name) => fold(name) === fold(stated));
      const sensor = implied ?? known;
      if (sensor === undefined)
        return faulty(source, `there is no sensor ${show(values[columns.sensor])}, only ${names.join(', ')}`);
      if (known !== undefined && known !== sensor)
        return faulty(source, `it says that it is from "${known}", but is being read as "${sensor}"`);
      if (isTable && !fitting.includes(sensor)) return faulty(source, String(lacking(sensor)));
      const record: Record<string, unknown> = { t: values[columns.t], sensor, source };
      for (const field of fields[sensor]) record[field] = values[columns[field]];
      if (keyColumn !== undefined)
        record.key = typeof values[keyColumn] === 'string' ? values[keyColumn].trim() : values[keyColumn];
      const decoded = codecs[sensor].decode(record);
      return decoded._tag === 'Right' ? (decoded.right as SensorEvent) : faulty(source, describeErrors(decoded.left));
    };
  }
}
