/** From a file to its models and its smoothed columns, saying what is chosen on the way. */
import { readSheet } from '../../io/read-sheet.js';
import { showDuration } from '../../src/formats/duration.js';
import type { ReadOptions } from '../../src/formats/reading.js';
import { type Roles, rolesOf } from '../../src/formats/roles.js';
import { readNumbers, type Sheet } from '../../src/formats/sheet.js';
import { sum } from '../../src/math/matrix.js';
import { RADIUS_95 } from '../../src/models/position.js';
import { show } from '../../src/support/messages.js';
import { type InputFlags, readOptionsOf } from '../inputs.js';
import type { Status } from '../status.js';
import { printable } from '../table.js';
import type { SmoothedColumn } from './pass.js';
import { type SmoothedPositions, smoothPositions } from './positions.js';
import { splitTracks, type Track } from './tracks.js';
import { type Group, type SmoothedValues, smoothValues } from './values.js';

export interface AnalysisFlags extends InputFlags {
  readonly columns?: readonly string[];
  readonly forecast?: number;
}

export interface Analysis {
  readonly sheet: Sheet;
  readonly roles: Roles;
  readonly tracks: readonly Track[];
  readonly values: readonly SmoothedValues[];
  readonly positions?: SmoothedPositions;
  /** The words that stood for no value. */
  readonly missing: readonly string[];
}

/** The modelled columns, a position's first. */
export const modelledColumns = ({ roles: { position, values } }: Analysis): number[] => [
  ...(position ? [position.latitude, position.longitude] : []),
  ...values,
];

/** In that order. Undefined where a track has no reading. */
export const columnsOf = ({ positions, values }: Analysis, track: Track): (SmoothedColumn | undefined)[] => [
  ...(positions ? (positions.byTrack.get(track) ?? [undefined, undefined]) : []),
  ...values.map(({ byTrack }) => byTrack.get(track)),
];

const brief = (value: number): number => Number(value.toPrecision(2));
const some = (words: readonly string[]): string =>
  `${words.slice(0, 4).join(', ')}${words.length > 4 ? ` and ${words.length - 4} more` : ''}`;
/** With fewer readings than this, the noise is little more than a guess. */
const FEW = 12;

function describeModel({ model: { slope, season, noise } }: Group): string {
  const parts = [
    slope === undefined ? 'a level' : 'a trend',
    season ? `a season of ${showDuration(season.period)}` : [],
  ].flat();
  return `${parts.join(' and ')}, with noise of ${brief(noise)}`;
}

/** Says which readings were passed over, and whether the rest belie the standard deviations. */
function review(
  sheet: Sheet,
  name: string,
  smoothed: readonly (readonly [Track, SmoothedColumn])[],
  status: Status,
): void {
  const glitches = smoothed
    .flatMap(([{ rows }, own]) => Array.from(own.glitches, (place) => rows[place]))
    .sort((a, b) => a - b);
  if (glitches.length > 0)
    status.warn(
      `${name}: ${glitches.length === 1 ? 'a glitch is' : `${glitches.length} glitches are`} passed over, at ${some(glitches.map((row) => sheet.sources[row]))}.`,
    );
  const scores = smoothed.flatMap(([, own]) => own.scores.filter((score) => score !== undefined));
  const jumps = scores.filter((score) => Math.abs(score) > 5).length;
  const correlation =
    sum(scores.map((score, i) => score * (scores[i - 1] ?? 0))) / sum(scores.map((score) => score ** 2));
  if (scores.length < FEW)
    status.warn(`${name}: there are too few readings to tell the noise from real changes, so the result is rough.`);
  else if (jumps > 0)
    status.warn(
      `${name}: it has sudden jumps, which the model rounds off. Near them the error is larger than the standard deviation says.`,
    );
  else if (Math.abs(correlation) > Math.max(0.25, 4 / Math.sqrt(scores.length)))
    status.warn(`${name}: it has a pattern that the model lacks, so the standard deviations are rough.`);
}

export async function analyse(path: string, name: string, flags: AnalysisFlags, status: Status): Promise<Analysis> {
  const settings: ReadOptions = {
    ...readOptionsOf(flags),
    onStatus: (text, isTrouble) => (isTrouble ? status.warn(text) : status.note(text)),
  };
  const sheet = await readSheet(path, settings, name);
  const roles = rolesOf(sheet, settings, flags.columns);
  const { keys, position, skipped } = roles;
  const nameOf = (column: number): string => show(sheet.headers[column]);
  const leftOut = skipped.map(({ column, reason }) => `${nameOf(column)} (${reason})`).join(', ');
  if (!position && roles.values.length === 0)
    throw new Error(
      `${name} has no column of readings among ${show(sheet.headers)}${leftOut && `. Left out: ${leftOut}. To take one, give --columns`}.`,
    );
  const tracks = splitTracks(sheet, keys, settings, flags.forecast);
  if (keys.length > 0)
    status.note(`${tracks.length} series, by ${keys.map(nameOf).join(' and ')}. To change that, give --key.`);
  if (leftOut) status.note(`Left out: ${leftOut}. To change that, give --columns.`);

  const placed = position ? [position.latitude, position.longitude, position.accuracy ?? []].flat() : [];
  const read = [...roles.values, ...placed];
  const numbers = readNumbers(sheet, read, settings);
  const missing = new Set<string>();
  numbers.forEach(({ values, unread }, k) => {
    if (!values.some(Number.isFinite)) throw new Error(`${name}: the column ${nameOf(read[k])} has no numbers.`);
    const cells = unread.map((row) => sheet.cells[read[k]][row]);
    for (const cell of cells) if (typeof cell === 'string') missing.add(cell.trim());
    if (cells.length > 0)
      status.warn(
        `${nameOf(read[k])}: ${cells.length} of the cells are no numbers and count as gaps, such as ${show(cells[0])} at ${sheet.sources[unread[0]]}.`,
      );
  });

  const positions =
    position &&
    (await smoothPositions(
      sheet,
      tracks,
      position,
      numbers.slice(roles.values.length).map(({ values }) => values),
    ));
  if (positions) {
    const label = `${nameOf(placed[0])} and ${nameOf(placed[1])}`;
    const weighed = placed.length > 2 ? `, each weighed by ${nameOf(placed[2])}` : '';
    status.note(
      `${label}: a position, with fixes good to ${brief(positions.motion.accuracy / RADIUS_95)} m${weighed}.`,
    );
    review(
      sheet,
      label,
      Array.from(positions.byTrack, ([track, [north]]) => [track, north] as const),
      status,
    );
  }
  const values: SmoothedValues[] = [];
  for (const [k, column] of roles.values.entries()) {
    const onProgress = (share: number): void =>
      status.progress.show((k + share) / roles.values.length, () => printable(nameOf(column)));
    const own = await smoothValues(sheet, tracks, column, numbers[k].values, onProgress);
    values.push(own);
    for (const group of own.groups.slice(0, 6)) {
      const whose = own.groups.length > 1 ? ` of ${some(group.tracks.map(({ key }) => show(key)))}` : '';
      status.note(`${nameOf(column)}${whose}: ${own.wrapping ? 'an angle; ' : ''}${describeModel(group)}.`);
    }
    if (own.groups.length > 6)
      status.note(`${nameOf(column)}: ${own.groups.length - 6} more models for the other series.`);
    review(sheet, nameOf(column), [...own.byTrack], status);
  }
  status.progress.clear();
  return { sheet, roles, tracks, values, positions, missing: [...missing] };
}
