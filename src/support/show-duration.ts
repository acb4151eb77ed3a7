const UNITS = [
  ['y', 365.25 * 86_400],
  ['d', 86_400],
  ['h', 3600],
  ['min', 60],
] as const;

export function showDuration(seconds: number): string {
  const [unit, length] = UNITS.find(([, own]) => seconds > 0.999 * own) ?? ['s', 1];
  return `${Number((seconds / length).toPrecision(3))} ${unit}`;
}
