/** The smoothed table as text. */
import { timeWriter } from '../../src/formats/future-times.js';
import { textOf } from '../../src/formats/time.js';
import { type Analysis, columnsOf, modelledColumns } from './analysis.js';
import type { Track } from './tracks.js';

type Cell = string | number | null;

/** To a hundredth of the standard deviation. */
const rounded = (value: number, deviation: number): number =>
  Number(value.toPrecision(Math.max(3, Math.min(15, 3 + Math.ceil(Math.log10(Math.abs(value) / deviation)) || 0))));

const headerOf = (analysis: Analysis): string[] => {
  const { headers, timeColumns } = analysis.sheet;
  return [
    ...(timeColumns.length > 0
      ? timeColumns.map((column) => headers[column])
      : [headers.includes('t') ? 'seconds' : 't']),
    ...analysis.roles.keys.map((column) => headers[column]),
    ...modelledColumns(analysis).flatMap((column) => [headers[column], `${headers[column]}_sd`]),
  ];
};

/** Each value, and then its standard deviation. */
const numbersAt = (analysis: Analysis, track: Track, place: number): (number | null)[] =>
  columnsOf(analysis, track).flatMap((own) =>
    own
      ? [rounded(own.means[place], own.deviations[place]), Number(own.deviations[place].toPrecision(3))]
      : [null, null],
  );

/** The rows in the file's order, and then the forecast of each track. */
function* rowsOf(analysis: Analysis): Generator<Cell[]> {
  const { sheet, roles, tracks } = analysis;
  const cellsAt = (columns: readonly number[], row: number): Cell[] =>
    columns.map((column) => sheet.cells[column][row]).map((cell) => (typeof cell === 'number' ? cell : textOf(cell)));
  const places = new Array<readonly [Track, number]>(sheet.times.length);
  for (const track of tracks) track.rows.forEach((row, place) => (places[row] = [track, place]));
  for (const [row, [track, place]] of places.entries()) {
    const time =
      sheet.timeColumns.length > 0 ? cellsAt(sheet.timeColumns, row) : [Number(track.times[place].toPrecision(13))];
    yield [...time, ...cellsAt(roles.keys, row), ...numbersAt(analysis, track, place)];
  }
  for (const track of tracks) {
    const write = timeWriter(sheet, track.rows);
    for (let place = track.rows.length; place < track.times.length; place++) {
      const time = [write(track.times[place]), ...sheet.timeColumns.slice(1).map(() => '')];
      yield [...time, ...cellsAt(roles.keys, track.rows[0]), ...numbersAt(analysis, track, place)];
    }
  }
}

/** Text is quoted only where it must be. A spreadsheet would run what begins like a formula, so an apostrophe goes before that. */
function csvText(cell: Cell): string {
  if (typeof cell !== 'string') return String(cell ?? '');
  const text = /^[=+\-@\t\r]/.test(cell) && Number.isNaN(Number(cell.replace(',', '.'))) ? `'${cell}` : cell;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function* csv(analysis: Analysis): Generator<string> {
  yield headerOf(analysis).map(csvText).join(',');
  for (const row of rowsOf(analysis)) yield row.map(csvText).join(',');
}

function* json(analysis: Analysis): Generator<string> {
  const header = headerOf(analysis);
  for (const row of rowsOf(analysis)) yield JSON.stringify(Object.fromEntries(row.map((cell, k) => [header[k], cell])));
}

interface Path {
  readonly name: string;
  readonly points: readonly {
    readonly latitude: number;
    readonly longitude: number;
    readonly height?: number;
    readonly time?: string;
  }[];
}

function pathsOf(analysis: Analysis): Path[] {
  const { sheet, tracks, positions } = analysis;
  if (!positions) throw new Error(`${sheet.name} has no latitude and longitude, so it cannot be written as a track.`);
  const heights = modelledColumns(analysis).findIndex((column) =>
    /^(ele(vation)?|alt(itude)?)( ?\(m\))?$/i.test(sheet.headers[column]),
  );
  return tracks
    .filter((track) => positions.byTrack.has(track))
    .map((track) => ({
      name: track.key || textOf(sheet.cells[sheet.headers.indexOf('track')]?.[0]) || 'smoothed',
      points: track.times.map((t, place) => {
        const numbers = numbersAt(analysis, track, place);
        const time = sheet.isDated ? new Date(Math.round(1000 * t)).toISOString() : undefined;
        return {
          latitude: numbers[0] ?? NaN,
          longitude: numbers[2] ?? NaN,
          height: numbers[2 * heights] ?? undefined,
          time,
        };
      }),
    }));
}

const xmlText = (text: string): string =>
  text.replace(/\p{Cc}/gu, ' ').replace(/[<>&"']/g, (letter) => `&#${letter.charCodeAt(0)};`);

function* gpx(analysis: Analysis): Generator<string> {
  const paths = pathsOf(analysis);
  yield '<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="1.1" creator="densityflow" xmlns="http://www.topografix.com/GPX/1/1">';
  for (const { name, points } of paths) {
    yield `<trk><name>${xmlText(name)}</name><trkseg>`;
    for (const { latitude, longitude, height, time } of points) {
      const inner = `${height === undefined ? '' : `<ele>${height.toFixed(2)}</ele>`}${time ? `<time>${time}</time>` : ''}`;
      yield `<trkpt lat="${latitude.toFixed(8)}" lon="${longitude.toFixed(8)}">${inner}</trkpt>`;
    }
    yield '</trkseg></trk>';
  }
  yield '</gpx>';
}

/** A feature for each track, cut where it crosses the date line, as RFC 7946 asks. */
function* geojson(analysis: Analysis): Generator<string> {
  const features = pathsOf(analysis).map(({ name, points }) => {
    const lines: number[][][] = [[]];
    points.forEach(({ latitude, longitude }, i) => {
      const before = points[i - 1] ?? points[i];
      if (Math.abs(longitude - before.longitude) > 180) {
        const edge = 180 * Math.sign(before.longitude);
        const share = (edge - before.longitude) / (longitude + 2 * edge - before.longitude) || 0;
        const crossing = before.latitude + share * (latitude - before.latitude);
        lines[lines.length - 1].push([edge, crossing]);
        lines.push([[-edge, crossing]]);
      }
      lines[lines.length - 1].push([longitude, latitude]);
    });
    const geometry =
      points.length === 1
        ? { type: 'Point', coordinates: lines[0][0] }
        : lines.length === 1
          ? { type: 'LineString', coordinates: lines[0] }
          : { type: 'MultiLineString', coordinates: lines };
    return {
      type: 'Feature',
      properties: { name, start: points[0].time, end: points[points.length - 1].time },
      geometry,
    };
  });
  yield JSON.stringify({ type: 'FeatureCollection', features });
}

export const formats = { csv, json, gpx, geojson };
