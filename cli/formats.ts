import { toRecord } from '../src/formats/estimate.js';
import type { Result } from '../src/inference/smoother.js';

/** A way to write estimates, a line each. */
export interface Format {
  readonly header?: string;
  line(estimate: Result): string;
}

/** Text from a user's file must not steer the terminal. */
export const printable = (text: string): string => text.replace(/\p{Cc}/gu, '\ufffd');

const json = (): Format => ({ line: (estimate) => JSON.stringify(toRecord(estimate)) });

/** A mean, to the digits that its deviation justifies. */
function withDeviation(mean: number, variance: number): string {
  const deviation = Math.sqrt(Math.max(variance, 0));
  const digits = 1 - Math.floor(Math.log10(deviation));
  if (digits > 7 || Math.abs(mean) > 1e10) return `${mean.toPrecision(6)} ± ${deviation.toExponential(0)}`;
  return [mean, deviation].map((value) => value.toFixed(Math.max(digits, 0))).join(' ± ');
}

const marksOf = (estimate: Result): string =>
  (['late', 'corrected', 'lost', 'recovered', 'restarted'] as const).filter((mark) => estimate[mark]).join(' ');

function table(states: readonly string[], isFleet: boolean): Format {
  const row = (time: string, event: string, cells: readonly string[], last: string): string =>
    `${time.padStart(12)}  ${event.padEnd(10)}${cells.map((cell) => ` ${cell.padStart(17)}`).join('')} ${last.padStart(9)}`.trimEnd();
  const keyCell = (key = ''): string => (isFleet ? `${key.padEnd(10)} ` : '');
  const body = (estimate: Result): string => {
    const time = estimate.t.toFixed(3);
    if (estimate.kind === 'rejected')
      return `${row(time, estimate.sensor || '?', [], '')}  rejected: ${estimate.reason}`;
    const cells = estimate.mean.map((mean, k) => withDeviation(mean, estimate.covariance[k][k]));
    if (estimate.kind !== 'update') return row(time, estimate.kind === 'predict' ? '(tick)' : '(smoothed)', cells, '');
    return row(time, estimate.sensor, cells, estimate.logLikelihood?.toFixed(2) ?? '');
  };
  return {
    header: keyCell('key') + row('t', 'event', states, 'log-lik'),
    line: (estimate) => printable(`${keyCell(estimate.key)}${body(estimate)}  ${marksOf(estimate)}`.trimEnd()),
  };
}

/** A spreadsheet would run text that begins like a formula, so an apostrophe goes before it. */
function csvCell(value: unknown): string {
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  if (typeof value !== 'string' || value === '') return '';
  return `"${value.replace(/^(?=\s*[=+\-@\d.]|[\t\r])/, "'").replaceAll('"', '""')}"`;
}

function csv(states: readonly string[], isFleet: boolean): Format {
  const pairs = states.flatMap((_, i) => states.slice(i).map((_, offset) => [i, i + offset]));
  const names = [
    't',
    'kind',
    ...(isFleet ? ['key'] : []),
    'sensor',
    ...states,
    ...pairs.map(([i, j]) => `cov(${states[i]} ${states[j]})`),
    'logLikelihood',
    'reason',
    'source',
    'marks',
  ];
  return {
    header: names.map(csvCell).join(','),
    line(estimate) {
      const { t, kind, sensor, logLikelihood, reason, source } = toRecord(estimate);
      const moments = estimate.kind === 'rejected' ? undefined : estimate;
      const numbers = [...states.map((_, k) => moments?.mean[k]), ...pairs.map(([i, j]) => moments?.covariance[i][j])];
      return [
        t,
        kind,
        ...(isFleet ? [estimate.key] : []),
        sensor,
        ...numbers,
        logLikelihood,
        reason,
        source,
        marksOf(estimate),
      ]
        .map(csvCell)
        .join(',');
    },
  };
}

export const formats = { json, csv, table } satisfies Record<
  string,
  (states: readonly string[], isFleet: boolean) => Format
>;
