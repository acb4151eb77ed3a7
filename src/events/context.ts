/** Context of any type. An event holds it as it was given, and a sensor's functions get it decoded. */
import type { Errors } from 'io-ts';
import { show } from '../support/messages.js';
import { fieldNames } from './fields.js';
import { finiteNumber } from './validation.js';

/** What is needed of an io-ts codec. */
export interface Codec<Decoded = unknown, Encoded = unknown> {
  readonly _A: Decoded;
  readonly _O: Encoded;
  readonly name: string;
  is(value: unknown): boolean;
  decode(
    value: unknown,
  ): { readonly _tag: 'Left'; readonly left: unknown } | { readonly _tag: 'Right'; readonly right: unknown };
}

export type Codecs = Readonly<Record<string, Codec>>;

/** The fields that some codecs decode to, and those that they decode from. Without codecs these are `unknown`, which adds no field to an intersection. */
export type Decoded<Given extends Codecs> = string extends keyof Given
  ? unknown
  : { readonly [Name in keyof Given]: Given[Name]['_A'] };
export type Encoded<Given extends Codecs> = string extends keyof Given
  ? unknown
  : { readonly [Name in keyof Given]: Given[Name]['_O'] };

/** A sensor's context: the names of numbers, or an io-ts codec for each name. */
export type DeclaredContext<Name extends string, Typed extends Codecs> = readonly Name[] | Typed;

const isList = (context: DeclaredContext<string, Codecs>): context is readonly string[] =>
  Array.isArray(context) || typeof context !== 'object' || context === null;

export function checkContext(
  name: string,
  context: DeclaredContext<string, Codecs> = [],
): { names: readonly string[]; codecs?: Codecs } {
  if (isList(context)) return { names: fieldNames(name, context) };
  for (const [field, codec] of Object.entries(context)) {
    if (typeof (codec as Partial<Codec> | null)?.decode !== 'function')
      throw new TypeError(`${name}.${field} must be an io-ts codec, such as t.string, not ${show(codec)}.`);
  }
  return { names: fieldNames(name, Object.keys(context)), codecs: context };
}

/** A declared context with some more numbers in it. */
export function withNumbers(
  context: DeclaredContext<string, Codecs> = [],
  names: readonly string[],
): DeclaredContext<string, Codecs> {
  if (isList(context)) return Array.isArray(context) ? [...new Set([...(context as string[]), ...names])] : context;
  return { ...Object.fromEntries(names.map((name) => [name, finiteNumber])), ...context };
}

/** JSON has no NaN, so a list of numbers that has been through it has null in its place. */
function withNaN(value: unknown): unknown {
  if (Array.isArray(value)) return value.map((entry: unknown) => (entry === null ? NaN : withNaN(entry)));
  if (typeof value !== 'object' || value === null || Object.getPrototypeOf(value) !== Object.prototype) return value;
  return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, withNaN(entry)]));
}

export const accepts = (codec: Codec, value: unknown): boolean =>
  typeof withDecoded({ value: codec }, { value }) !== 'string';

/** Some value that a codec takes, to probe a sensor with. Checkpoints hold what such probes gave, so the list must never change. */
export function madeUpFor(codec: Codec): unknown {
  const { keys = {}, value, types = [] } = codec as { keys?: object; value?: unknown; types?: { value?: unknown }[] };
  const candidates = [1, ...Object.keys(keys).sort(), value, ...types.map((own) => own.value), true, 'a', [1]];
  return candidates.find((candidate) => candidate !== undefined && accepts(codec, candidate));
}

function faultOf(field: string, codec: Codec, given: unknown, [{ context, value, message }]: Errors): string {
  if (given === undefined || given === null) return `"${field}" is missing`;
  if (Object.is(value, given))
    return `"${field}" must be ${codec.name}, not ${show(given)}${message ? `: ${message}` : ''}`;
  const path = [field, ...context.slice(1).map(({ key }) => key)].join('.');
  return `"${path}" must be ${context[context.length - 1].type.name}, not ${show(value)}`;
}

/** The event with its context decoded, or why that cannot be done. */
export function withDecoded<Event extends Readonly<Record<string, unknown>>>(
  codecs: Codecs,
  event: Event,
): Event | string {
  let decoded = event;
  for (const field in codecs) {
    const given = event[field];
    // To io-ts, NaN is a number. A list may hold it, but a single one is a missing value.
    if (Number.isNaN(given)) return `"${field}" is missing`;
    const first = codecs[field].decode(given);
    // The value may be decoded already, as a Date is for a codec that reads one from text.
    if (first._tag === 'Left' && codecs[field].is(given)) continue;
    const result = first._tag === 'Left' ? codecs[field].decode(withNaN(given)) : first;
    if (result._tag === 'Left') return faultOf(field, codecs[field], given, result.left as Errors);
    if (result.right !== given) decoded = { ...decoded, [field]: result.right };
  }
  return decoded;
}
