/** A value as an error message quotes it. */
export function show(value: unknown): string {
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'string') return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value);
  if (Array.isArray(value)) return `[${value.slice(0, 12).map(show).join(', ')}${value.length > 12 ? ', …' : ''}]`;
  if (typeof value === 'object' && value !== null) return `{ ${Object.keys(value).slice(0, 12).join(', ')} }`;
  return String(value);
}

export const showState = (states: readonly string[], values: ArrayLike<number>): string =>
  states.map((name, i) => `${name} = ${Number(values[i].toPrecision(9))}`).join(', ');

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export const overflow = (): RangeError =>
  new RangeError('The prediction overflows: the dynamics are unstable over an interval this long.');

export const outOfRange = (): RangeError => new RangeError('The numbers have left the range of floating point.');
