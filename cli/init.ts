import { existsSync, statSync, writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { mean, median, standardDeviation } from 'simple-statistics';
import { peekColumns } from '../io/peek-columns.js';
import { openRecording } from '../io/recording.js';
import type { SensorEvent } from '../src/events/event.js';
import { RESERVED } from '../src/events/fields.js';
import { fold, splitUnit } from '../src/formats/columns.js';
import type { ReadOptions } from '../src/formats/reading.js';
import { isTimeName } from '../src/formats/time-columns.js';
import { messageOf, show } from '../src/support/messages.js';
import { type InputFlags, readOptionsOf } from './inputs.js';
import { printable } from './table.js';
import { quoted, UsageError } from './usage.js';

/** A column of numbers, with the random walk and the noise that its steps suggest. */
interface Series {
  readonly header: string;
  readonly first: number;
  readonly spread: number;
  readonly drift: number;
  readonly noise: number;
}

const [MOST_ROWS, MOST_STATES] = [5000, 8];
const IDENTIFIERS = /^(id|index|no|nr|row|record|seq(uence)?|sample|key|sensor|mmsi|(device|station|node|track)id)$/;

/** One column's events, or why it has none. */
async function readColumn(path: string, header: string, settings: ReadOptions): Promise<SensorEvent[] | Error> {
  const vocabulary = { sensors: {}, inputs: { column: { '\0': 0 } } };
  const events: SensorEvent[] = [];
  try {
    const { batches } = await openRecording(path, vocabulary, {
      ...settings,
      sensor: 'column',
      columns: { ...settings.columns, '\0': header },
    });
    for await (const batch of batches) {
      for (const event of batch) if (event['\0'] !== null) events.push(event);
      if (events.length > MOST_ROWS) break;
    }
  } catch (error) {
    return new Error(messageOf(error).replace('"\0"', show(header)));
  }
  return events;
}

/** By moments: a step has the variance qΔt + 2r, and successive steps the covariance -r. Undefined for a counter or a constant. */
function seriesOf(header: string, events: readonly SensorEvent[]): Series | undefined {
  const valueOf = (event: SensorEvent): number => event['\0'] as number;
  const [latest, steps, products] = [
    new Map<unknown, { event: SensorEvent; step?: number }>(),
    [] as number[][],
    [] as number[],
  ];
  for (const event of events) {
    const before = latest.get(event.key);
    const step = before && valueOf(event) - valueOf(before.event);
    if (before && step !== undefined) steps.push([step, event.t - before.event.t]);
    if (before?.step !== undefined && step !== undefined) products.push(step * before.step);
    latest.set(event.key, { event, step });
  }
  const values = events.map(valueOf);
  if (
    values.length === 0 ||
    (steps.length > 1 && steps.every(([step]) => step === steps[0][0] && (step === 0 || step === 1)))
  )
    return undefined;
  // A glitch would swamp the moments.
  const most = (steps.length > 0 && (7 * median(steps.map(([step]) => Math.abs(step)))) ** 2) || Infinity;
  const [squares, lagged] = [steps.map(([step]) => step ** 2), products].map((all) =>
    all.filter((own) => Math.abs(own) <= most),
  );
  const variance = (squares.length > 0 && mean(squares)) || 1;
  const noise = Math.min(Math.max(lagged.length > 0 ? -mean(lagged) : variance / 3, 0.05 * variance), 0.49 * variance);
  const gaps = steps.map(([, seconds]) => seconds).filter((seconds) => seconds > 0);
  return {
    header,
    first: values[0],
    spread: 10 * Math.max(standardDeviation(values), Math.sqrt(variance)),
    drift: Math.sqrt((variance - 2 * noise) / (gaps.length > 0 ? median(gaps) : 1)),
    noise: Math.sqrt(noise),
  };
}

/** The columns that read as numbers beside a time. The time's own does not, since the table then has none. */
async function findSeries(path: string, settings: ReadOptions): Promise<Series[] | Error> {
  let failure = new Error(
    `${path} has no header above a column of numbers. Name the columns in their order, as in --header t,level`,
  );
  for (const headers of settings.header ? [settings.header] : await peekColumns(path, settings.encoding)) {
    const found: Series[] = [];
    for (const header of headers) {
      const isTime = Object.values(settings.columns ?? {}).some((name) => name.split('+').includes(header));
      if (
        isTime ||
        header === settings.key ||
        IDENTIFIERS.test(fold(header)) ||
        isTimeName(header) ||
        found.length > MOST_STATES
      )
        continue;
      const events = await readColumn(path, header, settings);
      if (events instanceof Error) failure = found.length === 0 && !/no header/.test(events.message) ? events : failure;
      else found.push(...[seriesOf(header, events) ?? []].flat());
    }
    if (found.length > 0) return found;
  }
  return failure;
}

function problemText(
  path: string,
  series: readonly Series[],
  fields: readonly string[],
  names: readonly string[],
): string {
  const brief = (value: number): number => Number(value.toPrecision(2));
  const each = (text: (own: Series, name: string, k: number) => string, between = ', '): string =>
    series.map((own, k) => text(own, names[k], k)).join(between);
  const units = series.flatMap(({ header }, k) => {
    const { unit } = splitUnit(header);
    return unit ? `${names[k]}: ${JSON.stringify(unit)}` : [];
  });
  return `// A first model of ${printable(JSON.stringify(basename(path)))}: each column is a level that wanders, read with noise.
import { defineProblem, gaussian, randomWalk, sensor } from 'densityflow';

// Standard deviations, guessed from the data: of a reading, and of the wander in one second.
// Change them with --param, or find the likeliest with densityflow fit.
export default ({
${each(({ noise, drift }, name) => `  ${name}Noise = ${brief(noise)},\n  ${name}Drift = ${brief(drift)},`, '\n')}
}) =>
  defineProblem({
    // What is known before the first row. A covariance is a standard deviation squared.
    prior: gaussian({
      mean: { ${each(({ first }, name) => `${name}: ${first}`)} },
      covariance: [${each(({ spread }) => `${brief(spread)} ** 2`)}],
    }),
    // The variance that each state gains in a second. For a trend, see constantVelocity.
    dynamics: randomWalk({ diffusion: [${each((_, name) => `${name}Drift ** 2`)}] }),
    // A field is the name of a column, and s holds the states in the order above.
    sensors: {
${each((_, name, k) => `      ${name}: sensor({ fields: [${JSON.stringify(fields[k])}], measure: (s) => s[${k}], noise: gaussian({ covariance: ${name}Noise ** 2 }) }),`, '\n')}
    },${units.length > 0 ? `\n    units: { ${units.join(', ')} },` : ''}
  });
`;
}

/** The flags as they were given, to be given again. */
const flagWords = (flags: InputFlags): string[] =>
  Object.entries(flags).flatMap(([name, value]: [string, unknown]) => {
    const flag = `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}`;
    if (value === true) return [flag];
    const values =
      name === 'column'
        ? Object.entries(value as object).map((pair) => pair.join('='))
        : name === 'missing'
          ? (value as string[])
          : [String(value)];
    return values.flatMap((own) => [flag, own]);
  });

/** Writes a problem file for a data file, and says how to run it. */
export async function init(path: string, target: string | undefined, given: InputFlags): Promise<void> {
  const stem = basename(path).replace(/(\.[^.]*)?(\.gz)?$/i, '');
  const file = target ?? `${stem}.mjs`;
  if (!/\.(mjs|ts)$/.test(file)) throw new UsageError(`${file}: the name of the problem file must end in .mjs or .ts.`);
  if (existsSync(file) && statSync(file).size > 0)
    throw new UsageError(`${file} exists, so it is left as it is. Name another file after the data's.`);
  const settingsOf = (flags: InputFlags): ReadOptions => ({ ...readOptionsOf(flags), onStatus: () => undefined });
  let flags = given;
  let found = await findSeries(path, settingsOf(flags));
  if (found instanceof Error && found.message.includes('--every')) {
    found = await findSeries(path, settingsOf((flags = { ...flags, every: 1 })));
    console.error(`${path} has no time, so the rows are taken to be a second apart.`);
  }
  if (found instanceof Error) throw found;
  if (found.length > MOST_STATES) console.error(`Only the first ${MOST_STATES} columns of numbers are in the model.`);
  const series = found.slice(0, MOST_STATES);

  const names: string[] = [];
  for (const { header } of series) {
    const name = splitUnit(header)
      .name.normalize('NFC')
      .replace(/[^\p{L}\d]+(.?)/gu, (_, next: string) => next.toUpperCase())
      .replace(/^(?=\d|$)/, 'level');
    names.push(names.includes(name) || RESERVED.includes(name) ? `${name}${names.length + 1}` : name);
  }
  // A header stands for itself unless its plain name is reserved, or is another's too.
  const plain = series.map(({ header }) => splitUnit(header).name);
  const fields = series.map(({ header }, k) =>
    RESERVED.includes(header)
      ? names[k]
      : RESERVED.includes(plain[k]) || plain.filter((own) => own === plain[k]).length > 1
        ? header
        : plain[k],
  );
  const renamed = series.flatMap(({ header }, k) =>
    RESERVED.includes(header) ? ['--column', `${fields[k]}=${header}`] : [],
  );
  writeFileSync(file, problemText(path, series, fields, names));
  const words = [file, path, ...flagWords(flags), ...renamed, '--report', `${stem}.html`];
  console.error(`Wrote ${file}, a model of ${printable(series.map(({ header }) => header).join(', '))}. Next:`);
  console.log(`npx densityflow run ${words.map(quoted).join(' ')}`);
}
