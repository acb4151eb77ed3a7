/** Smooths latitude and longitude together, in every track. */
import { median } from 'simple-statistics';
import type { Roles } from '../../src/formats/roles.js';
import type { Sheet } from '../../src/formats/sheet.js';
import { axesAt, metresPerDegree, type Place, pointAt } from '../../src/math/geodesy.js';
import { apply, minus, plus, range, sum, type Vector, zeros } from '../../src/math/matrix.js';
import { geoTrack, type GeoTrackOptions } from '../../src/models/geo-track.js';
import { RADIUS_95 } from '../../src/models/position.js';
import { FAR, suspectsIn } from '../../src/series/glitches.js';
import type { Series } from '../../src/series/model.js';
import { fitMotion } from '../../src/series/select.js';
import { type SmoothedColumn, smoothPass } from './pass.js';
import type { Track } from './tracks.js';
import { withoutGlitches } from './without-glitches.js';

export type Motion = Required<Omit<GeoTrackOptions, 'fields' | 'diffusion'>> & {
  readonly diffusion: readonly [number, number];
};

export interface SmoothedPositions {
  readonly motion: Motion;
  /** The latitude and the longitude. Nothing for a track without a fix. */
  readonly byTrack: ReadonlyMap<Track, readonly SmoothedColumn[]>;
}

interface Fix extends Place {
  /** Among its track's times. */
  readonly place: number;
  readonly t: number;
  readonly point: Vector;
  /** As a multiple of the usual. */
  readonly noise: number;
}

/** The metres east and north that a path has gone, as if it were rolled out on a plane. */
function rolledOut(fixes: readonly Fix[]): Series[] {
  const path = [[0, 0]];
  for (let i = 1; i < fixes.length; i++)
    path.push(plus(path[i - 1], apply(axesAt(fixes[i]).slice(0, 2), minus(fixes[i].point, fixes[i - 1].point))));
  return seriesOf(fixes, path);
}

const seriesOf = (fixes: readonly Fix[], points: readonly Vector[]): Series[] =>
  points[0].map((_, k) => ({
    times: fixes.map(({ t }) => t),
    values: points.map((point) => point[k]),
    noises: fixes.map(({ noise }) => noise),
  }));

/** `numbers` are the latitudes, the longitudes and any accuracies, by row. */
export async function smoothPositions(
  sheet: Sheet,
  tracks: readonly Track[],
  columns: NonNullable<Roles['position']>,
  [latitudes, longitudes, accuracies = []]: readonly (readonly number[])[],
): Promise<SmoothedPositions> {
  const stated = accuracies.filter((value) => value > 0);
  const usual = stated.length > 0 ? median(stated) : 1;
  const isWritten = (row: number): boolean => !Number.isNaN(latitudes[row]) || !Number.isNaN(longitudes[row]);
  // Receivers write 0°, 0° or 91°, 181° for no fix.
  const isPlace = (row: number): boolean =>
    Math.abs(latitudes[row]) <= 90 &&
    longitudes[row] >= -180 &&
    longitudes[row] <= 360 &&
    (latitudes[row] !== 0 || longitudes[row] !== 0);
  const members = tracks
    .map((track) => ({
      track,
      fixes: track.rows.flatMap((row, place): Fix[] => {
        const own = { latitude: latitudes[row], longitude: longitudes[row] };
        const noise = accuracies[row] > 0 ? accuracies[row] / usual : 1;
        return isPlace(row) ? [{ ...own, place, t: track.times[place], point: pointAt(own), noise }] : [];
      }),
    }))
    .filter(({ fixes }) => fixes.length > 0);
  if (members.length === 0) throw new Error(`${sheet.name} has no row with both a latitude and a longitude.`);

  const smoothTrack = (motion: Motion, k: number, leftOut: ReadonlySet<number>): SmoothedColumn[] => {
    const { track, fixes } = members[k];
    const problem = geoTrack(motion);
    const events = track.times.map((t, i) => ({
      t,
      sensor: 'fix',
      latitude: NaN,
      longitude: NaN,
      accuracy: NaN,
      source: sheet.sources[track.rows[i]],
    }));
    for (const { place, latitude, longitude, noise } of fixes.filter((_, i) => !leftOut.has(i)))
      Object.assign(events[place], { latitude, longitude, accuracy: noise * usual });
    const glitches = new Set(
      range(track.rows.length).filter((i) => isWritten(track.rows[i]) && Number.isNaN(events[i].latitude)),
    );
    const [north, east] = [latitudes, longitudes].map((numbers, i): SmoothedColumn => ({
      column: i === 0 ? columns.latitude : columns.longitude,
      readings: track.rows.map((row) => numbers[row]),
      means: zeros(events.length),
      deviations: zeros(events.length),
      scores: [],
      glitches,
    }));
    smoothPass(
      problem,
      events,
      (place, estimate) => {
        const position = problem.positionOf(estimate);
        if (!position) return;
        const [perEast, perNorth] = metresPerDegree(position.latitude);
        north.means[place] = position.latitude;
        east.means[place] = position.longitude;
        north.deviations[place] = Math.sqrt(position.covariance[1][1]) / perNorth;
        east.deviations[place] = Math.sqrt(position.covariance[0][0]) / perEast;
      },
      (place, residuals) => [north, east].forEach(({ scores }, i) => (scores[place] = residuals[i].score)),
    );
    return [north, east];
  };

  const suspects = members.map(
    ({ fixes }) =>
      new Set(
        seriesOf(
          fixes,
          fixes.map(({ point }) => point),
        ).flatMap(suspectsIn),
      ),
  );
  const { model, smoothed } = await withoutGlitches<Motion, SmoothedColumn[]>(
    suspects,
    sum(members.map(({ fixes }) => fixes.length)),
    {
      async fit(leftOut) {
        const kept = members.map(({ fixes }, k) => fixes.filter((_, i) => !leftOut[k].has(i)));
        const { noise, level, slope = 0 } = await fitMotion(kept.flatMap(rolledOut));
        const [{ latitude, longitude }] = kept[0];
        const accuracy = RADIUS_95 * noise;
        return {
          diffusion: [level, slope],
          accuracy,
          accuracyScale: accuracy / usual,
          origin: { latitude, longitude },
        };
      },
      smooth: smoothTrack,
      isFar({ accuracy }, [north, east], k, i) {
        const { place, point, noise } = members[k].fixes[i];
        const latitude = north.means[place];
        const deviation = Math.hypot(
          (noise * accuracy) / RADIUS_95,
          north.deviations[place] * metresPerDegree(latitude)[1],
        );
        // A distance has two axes, so it goes as far a little more often.
        return (
          Math.hypot(...minus(point, pointAt({ latitude, longitude: east.means[place] }))) > (FAR + 0.5) * deviation
        );
      },
    },
  );
  return { motion: model, byTrack: new Map(members.map(({ track }, k) => [track, smoothed[k]])) };
}
