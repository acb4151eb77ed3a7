import type { Estimate, SensorEvent } from '../index.js';

/** A way to write estimates, a line each. */
export interface Format {
  readonly header?: string;
  line(estimate: Estimate): string;
}

/** Text from a user's file must not steer the terminal. */
export const printable = (text: string): string => text.replace(/\p{Cc}/gu, '\ufffd');

export const sourceOf = (estimate: Estimate): string | undefined =>
  estimate.kind === 'predict' ? undefined : (estimate.event as SensorEvent | null)?.source;

/** The output line of an estimate, as data. */
export function toRecord(estimate: Estimate): Record<string, unknown> {
  const { t, kind } = estimate;
  if (kind === 'rejected') return { t, kind, sensor: estimate.sensor || undefined, reason: estimate.reason, source: sourceOf(estimate) };
  const { mean, covariance: cov, mode, health } = estimate;
  if (kind === 'predict') return { t, kind, mean, cov, mode, health };
  return { t, kind, sensor: estimate.sensor, mean, cov, logLikelihood: estimate.logLikelihood, mode, health, truth: estimate.event.truth };
}

const json = (): Format => ({ line: (estimate) => JSON.stringify(toRecord(estimate)) });

/** A mean, to the digits that its deviation justifies. */
function withDeviation(mean: number, variance: number): string {
  const deviation = Math.sqrt(Math.max(variance, 0));
  const digits = 1 - Math.floor(Math.log10(deviation));
  if (digits > 7 || Math.abs(mean) > 1e10) return `${mean.toPrecision(6)} ± ${deviation.toExponential(0)}`;
  return [mean, deviation].map((value) => value.toFixed(Math.max(digits, 0))).join(' ± ');
}

function table(states: readonly string[]): Format {
  const row = (time: string, event: string, cells: readonly string[], last: string): string =>
    `${time.padStart(12)}  ${event.padEnd(10)}${cells.map((cell) => ` ${cell.padStart(17)}`).join('')} ${last.padStart(9)}`.trimEnd();
  return {
    header: row('t', 'event', states, 'log-lik'),
    line(estimate) {
      const time = estimate.t.toFixed(3);
      if (estimate.kind === 'rejected') return printable(`${row(time, estimate.sensor || '?', [], '')}  rejected: ${estimate.reason}`);
      const cells = estimate.mean.map((mean, k) => withDeviation(mean, estimate.covariance[k][k]));
      if (estimate.kind === 'predict') return row(time, '(tick)', cells, '');
      return row(time, estimate.sensor, cells, estimate.logLikelihood?.toFixed(2) ?? '');
    },
  };
}

/** A spreadsheet would run text that begins like a formula, so an apostrophe goes before it. */
function csvCell(value: unknown): string {
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  if (typeof value !== 'string' || value === '') return '';
  return `"${value.replace(/^(?=\s*[=+\-@\d.]|[\t\r])/, "'").replaceAll('"', '""')}"`;
}

function csv(states: readonly string[]): Format {
  const pairs = states.flatMap((_, i) => states.slice(i).map((_, offset) => [i, i + offset]));
  const names = ['t', 'kind', 'sensor', ...states, ...pairs.map(([i, j]) => `cov(${states[i]} ${states[j]})`), 'logLikelihood', 'reason', 'source'];
  return {
    header: names.map(csvCell).join(','),
    line(estimate) {
      const { t, kind, sensor, logLikelihood, reason, source } = toRecord(estimate);
      const moments = estimate.kind === 'rejected' ? undefined : estimate;
      const numbers = [...states.map((_, k) => moments?.mean[k]), ...pairs.map(([i, j]) => moments?.covariance[i][j])];
      return [t, kind, sensor, ...numbers, logLikelihood, reason, source].map(csvCell).join(',');
    },
  };
}

export const formats = { json, csv, table } satisfies Record<string, (states: readonly string[]) => Format>;
