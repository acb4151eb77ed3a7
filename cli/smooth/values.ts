/** Smooths one column of numbers, in every track. */
import { median } from 'simple-statistics';
import { isAngleName } from '../../src/formats/roles.js';
import type { Sheet } from '../../src/formats/sheet.js';
import { range, sum, zeros } from '../../src/math/matrix.js';
import { wrapState } from '../../src/math/periodic.js';
import { gaussian } from '../../src/models/distributions/gaussian.js';
import { structural } from '../../src/models/dynamics/series.js';
import { linearSensor } from '../../src/models/sensors/linear.js';
import { unwrapped, wrappingOf } from '../../src/series/angles.js';
import { codesIn, FAR, suspectsIn } from '../../src/series/glitches.js';
import { priorDeviations, type Series, type SeriesModel } from '../../src/series/model.js';
import { robustDeviation, steps } from '../../src/series/scales.js';
import { selectModel } from '../../src/series/select.js';
import type { Interval } from '../../src/support/arguments.js';
import { type SmoothedColumn, smoothPass } from './pass.js';
import type { Track } from './tracks.js';
import { withoutGlitches } from './without-glitches.js';

/** Tracks that share a model. */
export interface Group {
  readonly tracks: readonly Track[];
  readonly model: SeriesModel;
  /** A usual first value. */
  readonly start: number;
  readonly count: number;
}

export interface SmoothedValues {
  readonly column: number;
  readonly wrapping?: Interval;
  /** The largest first. */
  readonly groups: readonly Group[];
  /** Nothing for a track without a reading. */
  readonly byTrack: ReadonlyMap<Track, SmoothedColumn>;
}

/** A track's readings, each with its place among the track's times. */
interface Readings extends Series {
  readonly track: Track;
  readonly places: readonly number[];
  readonly written: readonly number[];
  readonly codes: readonly number[];
}

/** A track with so many readings settles a model by itself; among at most so many tracks, since each fit takes time. */
const ENOUGH = 200;
const MOST_ALONE = 24;
/** Other tracks share one if their steps are within this factor in size. */
const ALIKE = 2;

function grouped(all: readonly Readings[]): Readings[][] {
  const isAlone = (own: Readings): boolean => own.values.length >= ENOUGH && all.length <= MOST_ALONE;
  const sized = all.filter((own) => !isAlone(own)).map((own) => ({ own, size: robustDeviation(steps(own.values)) }));
  const groups: (typeof sized)[] = [];
  for (const entry of sized.sort((a, b) => a.size - b.size)) {
    const last = groups.at(-1);
    if (last && entry.size <= ALIKE * last[0].size) last.push(entry);
    else groups.push([entry]);
  }
  return [...all.filter(isAlone).map((own) => [own]), ...groups.map((group) => group.map(({ own }) => own))];
}

function without({ times, values }: Series, leftOut: ReadonlySet<number>): Series {
  const isKept = (_: number, i: number): boolean => !leftOut.has(i);
  return { times: times.filter(isKept), values: values.filter(isKept) };
}

function smoothTrack(
  sheet: Sheet,
  column: number,
  model: SeriesModel,
  own: Readings,
  leftOut: ReadonlySet<number>,
): SmoothedColumn {
  const { track, places, values } = own;
  const deviations = priorDeviations(model);
  const first = (value: number): number[] => zeros(deviations.length).with(0, value);
  const { level, slope, season } = model;
  const problem = {
    prior: gaussian({
      mean: first(without(own, leftOut).values[0]),
      covariance: deviations.map((deviation) => deviation ** 2),
    }),
    dynamics: structural({ level, slope, season }),
    sensors: {
      reading: linearSensor({ fields: ['z'], matrix: [first(1)], noise: gaussian({ covariance: model.noise ** 2 }) }),
    },
  };
  const events = track.times.map((t, i) => ({ t, sensor: 'reading', z: NaN, source: sheet.sources[track.rows[i]] }));
  places.forEach((place, i) => (events[place].z = leftOut.has(i) ? NaN : values[i]));
  const glitches = new Set([...own.codes, ...Array.from(leftOut, (i) => places[i])]);
  const result: SmoothedColumn = {
    column,
    readings: own.written,
    means: zeros(events.length),
    deviations: zeros(events.length),
    scores: [],
    glitches,
  };
  smoothPass(
    problem,
    events,
    (place, { mean, covariance }) => {
      result.means[place] = mean[0];
      result.deviations[place] = Math.sqrt(covariance[0][0]);
    },
    (place, [{ score }]) => (result.scores[place] = score),
  );
  return result;
}

export async function smoothValues(
  sheet: Sheet,
  tracks: readonly Track[],
  column: number,
  numbers: readonly number[],
  onProgress: (share: number) => void,
): Promise<SmoothedValues> {
  const plain = tracks.flatMap((track): Readings[] => {
    const written = track.rows.map((row) => numbers[row]);
    const present = range(written.length).filter((i) => !Number.isNaN(written[i]));
    const codes = codesIn(present.map((i) => written[i]));
    const places = present.filter((_, i) => !codes.has(i));
    const series = { times: places.map((i) => track.times[i]), values: places.map((i) => written[i]) };
    return places.length === 0
      ? []
      : [{ ...series, track, places, written, codes: Array.from(codes, (i) => present[i]) }];
  });
  const wrapping = wrappingOf(
    plain.map(({ values }) => values),
    isAngleName(sheet.headers[column]),
  );
  const all = wrapping ? plain.map((own) => ({ ...own, values: unwrapped(own.values, wrapping) })) : plain;
  const byTrack = new Map<Track, SmoothedColumn>();
  const groups: Group[] = [];
  for (const members of grouped(all)) {
    onProgress(byTrack.size / all.length);
    const count = sum(members.map(({ values }) => values.length));
    const { model, smoothed } = await withoutGlitches<SeriesModel, SmoothedColumn>(
      members.map((own) => new Set(suspectsIn(own))),
      count,
      {
        fit: (leftOut) =>
          selectModel(
            members.map((own, k) => without(own, leftOut[k])),
            sheet.isDated,
          ),
        smooth: (fitted, k, leftOut) => smoothTrack(sheet, column, fitted, members[k], leftOut),
        isFar({ noise }, { means, deviations }, k, i) {
          const place = members[k].places[i];
          return Math.abs(members[k].values[i] - means[place]) > FAR * Math.hypot(noise, deviations[place]);
        },
      },
    );
    smoothed.forEach((own, k) =>
      byTrack.set(members[k].track, { ...own, means: own.means.map((mean) => wrapState([mean], [wrapping])[0]) }),
    );
    groups.push({
      tracks: members.map(({ track }) => track),
      model,
      count,
      start: median(members[0].values.slice(0, 5)),
    });
  }
  return { column, wrapping, byTrack, groups: groups.sort((a, b) => b.count - a.count) };
}
