/** Plain data as JSON, with what JSON lacks: infinities, NaN, negative zero and undefined. Each of those is an object with only this key. */
const TAG = '$';

const isTagged = (value: object): boolean => !Array.isArray(value) && Object.hasOwn(value, TAG);

const mapValues = (value: object, change: (entry: unknown) => unknown): object =>
  Array.isArray(value)
    ? value.map(change)
    : Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, change(entry)]));

export function encodeData(value: unknown): unknown {
  if (Object.is(value, -0)) return { [TAG]: '-0' };
  if (value === undefined || (typeof value === 'number' && !Number.isFinite(value))) return { [TAG]: String(value) };
  if (typeof value !== 'object' || value === null) return value;
  const encoded = mapValues(value, encodeData);
  // An object that has the key itself is wrapped.
  return isTagged(value) ? { [TAG]: encoded } : encoded;
}

export function decodeData(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (!isTagged(value)) return mapValues(value, decodeData);
  const inner: unknown = Reflect.get(value, TAG);
  if (typeof inner === 'object' && inner !== null) return mapValues(inner, decodeData);
  return inner === 'undefined' ? undefined : Number(inner);
}

const INFINITE = '\u0000infinite';

/** As `JSON.stringify`, but an infinity in a list, such as a laser's beam that met nothing, is a number too large to hold, and so is read back as it was. */
export function toJson(value: object): string {
  const text = JSON.stringify(value);
  if (!/[[,]null/.test(text)) return text;
  return JSON.stringify(value, function (this: unknown, _, entry: unknown) {
    return Array.isArray(this) && (entry === Infinity || entry === -Infinity)
      ? `${entry < 0 ? '-' : ''}${INFINITE}`
      : entry;
  }).replaceAll(/"(-?)\\u0000infinite"/g, (_, sign: string) => `${sign}1e999`);
}
