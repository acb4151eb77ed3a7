import * as io from 'io-ts';
import { show } from '../support/messages.js';

const isFiniteNumber = (value: unknown): value is number => typeof value === 'number' && Number.isFinite(value);

export const finiteNumber = new io.Type<number>(
  'a finite number',
  isFiniteNumber,
  (value, context) => (isFiniteNumber(value) ? io.success(value) : io.failure(value, context)),
  io.identity,
);

/** What every event has: a time, and a sensor's name or the mark of a tick. */
const headerCodec = io.intersection([
  io.type({ t: finiteNumber }),
  io.union([io.type({ sensor: io.string }), io.type({ tick: io.literal(true) })]),
]);

/** The codec that a declaration of fields stands for. */
export const fieldsCodec = (
  fields: readonly string[],
  value: io.Mixed = finiteNumber,
): io.TypeC<Record<string, io.Mixed>> => io.type(Object.fromEntries(fields.map((field) => [field, value])));

/** The first thing that is wrong, in words. */
export function describeErrors([{ context, value, message }]: io.Errors): string {
  const { key, type } = context[context.length - 1];
  if (type instanceof io.InterfaceType) return `an event must be an object, not ${show(value)}`;
  if (message !== undefined) return `"${key}" is ${show(value)}, which ${message}`;
  const wanted = type === io.string ? 'a name' : type.name;
  return value === undefined || value === null
    ? `"${key}" is missing`
    : `"${key}" must be ${wanted}, not ${show(value)}`;
}

/** Why a value does not fit a codec, or undefined if it does. */
export function faultIn(codec: io.Mixed, value: unknown): string | undefined {
  if (codec.is(value)) return undefined;
  const result = codec.decode(value);
  return result._tag === 'Left' ? describeErrors(result.left) : undefined;
}

/** Why something is not an event. The codec is asked only for the wording, since this runs several times for each one. */
export function headerFault(value: unknown): string | undefined {
  const { t, sensor } = (value ?? {}) as { t?: unknown; sensor?: unknown };
  return isFiniteNumber(t) && typeof sensor === 'string' ? undefined : faultIn(headerCodec, value);
}

/** Why an event lacks a finite number for one of some fields. Here too the codec only gives the wording. */
export function fieldsFault(fields: readonly string[], event: Readonly<Record<string, unknown>>): string | undefined {
  for (let k = 0; k < fields.length; k++)
    if (!isFiniteNumber(event[fields[k]])) return faultIn(fieldsCodec(fields), event);
  return undefined;
}
