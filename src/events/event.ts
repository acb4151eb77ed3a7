import { named } from '../support/named.js';

/** A measurement or an input, as plain data. */
export interface SensorEvent {
  /** The time of measurement in seconds, never the time of arrival. */
  readonly t: number;
  /** The name of the sensor, or of the input. */
  readonly sensor: string;
  /** Where it was read, such as a file and a line. Rejections quote it. */
  readonly source?: string;
  /** Which track of a fleet it belongs to. */
  readonly key?: string | number;
  /** Set by a source on a message that it could not read. The filter rejects the event with this reason. */
  readonly fault?: string;
  readonly [field: string]: unknown;
}

/** A request for the prediction at time `t`. */
export interface Tick {
  readonly t: number;
  readonly tick: true;
  readonly sensor?: undefined;
}

export type FilterEvent = SensorEvent | Tick;

/** What a filter takes: also an event that is declared as an `interface`, which has no index signature. */
export type IncomingEvent = FilterEvent | { readonly t: number; readonly sensor: string };

/** Named numbers: the fields of an event, or the latest values of the inputs. */
export type Fields<Name extends string = string> = Readonly<Record<Name, number>>;

/** For each input, its fields with the values that they have before its first event. */
export type Inputs = Readonly<Record<string, Fields>>;

/** The stretch of time that dynamics act over. */
export interface Span {
  /** The time at which the prior holds. */
  readonly start: number;
  readonly from: number;
  readonly to: number;
  /** What happens at `to`. */
  readonly event: FilterEvent;
  /** The values of the inputs from `from` to `to`. */
  readonly inputs: Fields;
  /** If the event is an input: the time of that input's last event. Default: `start`. */
  readonly since?: number;
}

export const tickAt = (t: number): Tick => ({ t, tick: true });

export const isTick = (event: FilterEvent): event is Tick =>
  (event as FilterEvent | null)?.tick === true && event.sensor === undefined;

export const initialInputs = (inputs: Inputs): Fields =>
  Object.fromEntries(Object.values(inputs).flatMap(Object.entries<number>));

/** The inputs once an event has set those that it carries. */
export const holdInputs = (held: Fields, inputs: Inputs, event: FilterEvent): Fields => {
  const fields = named(inputs, event.sensor);
  if (!fields) return held;
  const latest: Record<string, number> = { ...held };
  for (const field in fields) latest[field] = (event as SensorEvent)[field] as number;
  return latest;
};

/** The key of an event as text, if it has one. */
export const keyOf = (event: SensorEvent | null): string | undefined =>
  (typeof event?.key === 'string' && event.key !== '') || typeof event?.key === 'number'
    ? String(event.key)
    : undefined;

/** A span in equal parts. Only the last ends with the event, so that an input acts once. */
export const partsOfSpan = <S extends Span>(span: S, count: number): S[] =>
  Array.from({ length: count }, (_, i) => {
    const [from, to] = [i, i + 1].map((part) =>
      part === count ? span.to : span.from + (part * (span.to - span.from)) / count,
    );
    return { ...span, from, to, event: i === count - 1 ? span.event : tickAt(to) };
  });
