/** An analysis as a problem file. */
import { basename } from 'node:path';
import { RESERVED } from '../../src/events/fields.js';
import { splitUnit } from '../../src/formats/columns.js';
import { priorDeviations, stateNamesOf } from '../../src/series/model.js';
import { printable } from '../table.js';
import type { Analysis } from './analysis.js';
import type { SmoothedPositions } from './positions.js';
import type { SmoothedValues } from './values.js';

/** A column in the file: the name of its state and its sensor, and its field. */
interface Named extends SmoothedValues {
  readonly header: string;
  readonly name: string;
  readonly field: string;
}

export interface ProblemText {
  readonly text: string;
  /** For `--column`: the headers that cannot be the names of fields. */
  readonly renamed: readonly string[];
}

const brief = (value: number): number => Number(value.toPrecision(3));
const literal = (text: string): string =>
  JSON.stringify(text).replace(/[\u2028\u2029]/g, (own) => `\\u${own.charCodeAt(0).toString(16)}`);

function namesOf({ sheet, values }: Analysis): Named[] {
  const plain = values.map(({ column }) => splitUnit(sheet.headers[column]).name);
  const names: string[] = [];
  return values.map((own, k) => {
    const header = sheet.headers[own.column];
    const word = plain[k]
      .normalize('NFC')
      .replace(/^[^\p{L}\d]+/u, '')
      .replace(/[^\p{L}\d]+(.?)/gu, (_, next: string) => next.toUpperCase())
      .replace(/^(?=\d|$)/, 'level');
    const name = names.includes(word) || RESERVED.includes(word) ? `${word}${k + 1}` : word;
    names.push(name);
    // A header stands for itself unless its plain name is reserved, or is another's too.
    const isUnique = !RESERVED.includes(plain[k]) && plain.filter((other) => other === plain[k]).length === 1;
    return { ...own, header, name, field: RESERVED.includes(header) ? name : isUnique ? plain[k] : header };
  });
}

/** The params with their values, and the ranges for `fit`. */
function paramsText(params: readonly (readonly [string, number])[]): { defaults: string; ranges: string } {
  const spans = params.map(([name, value]) => `  ${name}: [${brief(value / 100)}, ${brief(value * 100)}],`);
  return {
    defaults: params.map(([name, value]) => `  ${name} = ${brief(value)},`).join('\n'),
    ranges: `// Where densityflow fit looks for the likeliest params.\nexport const ranges = {\n${spans.join('\n')}\n};\n`,
  };
}

function positionText({ sheet, roles }: Analysis, { motion }: SmoothedPositions): string {
  const { latitude, longitude, accuracy } = roles.position ?? {};
  const fields = [latitude, longitude, accuracy].flatMap((column) =>
    column === undefined ? [] : literal(sheet.headers[column]),
  );
  const hasOwn = accuracy !== undefined;
  const { defaults, ranges } = paramsText([
    hasOwn ? ['accuracyScale', motion.accuracyScale] : ['accuracy', motion.accuracy],
    ['positionDrift', Math.sqrt(motion.diffusion[0])],
    ['velocityDrift', Math.sqrt(motion.diffusion[1])],
  ]);
  return `import { geoTrack } from 'densityflow';

// An accuracy is the radius in metres that holds 95% of the fixes. A drift is the standard deviation of the wander in one second.
export default ({
${defaults}
}) =>
  geoTrack({
    fields: [${fields.join(', ')}],
    origin: { latitude: ${motion.origin.latitude}, longitude: ${motion.origin.longitude} },
    diffusion: [positionDrift ** 2, velocityDrift ** 2],
    ${hasOwn ? `accuracyScale,\n    accuracy: ${brief(motion.accuracy)}` : 'accuracy'},
  });

${ranges}`;
}

function seriesText(columns: readonly Named[]): string {
  const models = columns.map(({ groups }) => groups[0].model);
  const states = columns.map(({ name }, k) => stateNamesOf(name, models[k]));
  const { defaults, ranges } = paramsText(
    columns.flatMap(({ name }, k) => {
      const { noise, level, slope, season } = models[k];
      return Object.entries({
        Noise: noise ** 2,
        Drift: level,
        SlopeDrift: slope,
        SeasonDrift: season?.diffusion,
      }).flatMap(([part, variance]) => (variance === undefined ? [] : [[name + part, Math.sqrt(variance)] as const]));
    }),
  );
  const lines = (text: (own: Named, k: number) => string): string =>
    columns.map((own, k) => `      ${text(own, k)},`).join('\n');
  const means = columns.flatMap(({ groups }, k) =>
    states[k].map((state, i) => `${state}: ${i === 0 ? groups[0].start : 0}`),
  );
  // Every track starts from the one prior, so it must cover them all.
  const widths = columns.flatMap(({ byTrack, groups, wrapping }, k) => {
    const [level, ...rest] = priorDeviations(models[k]);
    const farthest = [...byTrack.values()].reduce(
      (most, { means: own }) => Math.max(most, Math.abs(own[0] - groups[0].start)),
      0,
    );
    return [wrapping ? (wrapping[1] - wrapping[0]) / 4 : Math.max(level, 10 * farthest), ...rest];
  });
  const dynamics = lines(({ name }, k) => {
    const { slope, season } = models[k];
    const seasonText =
      season &&
      `season: { period: ${season.period}, harmonics: ${season.harmonics}, diffusion: ${name}SeasonDrift ** 2 }`;
    return `structural({ ${[`level: ${name}Drift ** 2`, slope !== undefined && `slope: ${name}SlopeDrift ** 2`, seasonText].filter(Boolean).join(', ')} })`;
  });
  const sensors = lines(({ name, field, wrapping }, k) => {
    const periodic = wrapping ? `, periodic: { ${literal(field)}: [${wrapping.join(', ')}] }` : '';
    return `${name}: sensor({ fields: [${literal(field)}], measure: (s) => s[${states.slice(0, k).flat().length}], noise: gaussian({ covariance: ${name}Noise ** 2 })${periodic} })`;
  });
  const option = (label: string, valueOf: (own: Named) => string | undefined): string => {
    const entries = columns.flatMap((own) => (valueOf(own) ? `${own.name}: ${valueOf(own)}` : []));
    return entries.length > 0 ? `\n    ${label}: { ${entries.join(', ')} },` : '';
  };
  const periodic = option('periodic', ({ wrapping }) => wrapping && `[${wrapping.join(', ')}]`);
  const units = option('units', ({ header }) => splitUnit(header).unit && literal(splitUnit(header).unit ?? ''));
  return `import { defineProblem, gaussian, independentDynamics, sensor, structural } from 'densityflow';

// Standard deviations, fitted to the data: of a reading, and of the wander in one second. Change them with --param.
export default ({
${defaults}
}) =>
  defineProblem({
    // What is known before the first row. A covariance is a standard deviation squared.
    prior: gaussian({
      mean: { ${means.join(', ')} },
      covariance: [${widths.map((width) => `${brief(width)} ** 2`).join(', ')}],
    }),
    // For each column: its value, then any slope, then two states for each harmonic of any season.
    dynamics: independentDynamics([
${dynamics}
    ]),
    // A field is the name of a column, and s holds the states in the order above.
    sensors: {
${sensors}
    },${periodic}${units}
  });

${ranges}`;
}

/** A problem has one model for all tracks, and is either of a position or of series. `tell` is given what is lost by that. */
export function problemText(analysis: Analysis, tell: (message: string) => void): ProblemText {
  const { sheet, positions, values } = analysis;
  const title = `// A model of ${printable(literal(basename(sheet.name)))}, chosen by likelihood.\n`;
  if (positions && values.length > 0)
    tell('The problem file has only the position. For the other columns, give --columns.');
  if (positions) return { text: title + positionText(analysis, positions), renamed: [] };
  const columns = namesOf(analysis);
  for (const { header, groups } of columns)
    if (groups.length > 1)
      tell(`The problem file has one model of "${header}" for all series: that of "${groups[0].tracks[0].key}".`);
  const renamed = columns.flatMap(({ header, field }) => (RESERVED.includes(header) ? `${field}=${header}` : []));
  return { text: title + seriesText(columns), renamed };
}
