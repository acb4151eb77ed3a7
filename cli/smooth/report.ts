import { basename } from 'node:path';
import type { Health } from '../../src/density/health.js';
import { splitUnit } from '../../src/formats/columns.js';
import { gaussianAt } from '../../src/forms/gaussian/points.js';
import type { Result } from '../../src/inference/smoother.js';
import { diagonal } from '../../src/math/matrix.js';
import { centred } from '../../src/math/periodic.js';
import type { About } from '../../viewer/data.js';
import type { Viewers } from '../viewers.js';
import { type Analysis, columnsOf, modelledColumns } from './analysis.js';
import type { Track } from './tracks.js';

/** The page's states are the columns. */
export function aboutAnalysis(analysis: Analysis): About {
  const { sheet, roles, values } = analysis;
  const columns = modelledColumns(analysis);
  const names = columns.map((column) => splitUnit(sheet.headers[column]));
  return {
    title: basename(sheet.name),
    description: 'Each estimate is smoothed: it draws on the readings before and after it',
    inputs: [basename(sheet.name)],
    scheme: 'auto',
    isFleet: roles.keys.length > 0,
    states: names.map(({ name }) => name),
    units: names.map(({ unit }, k) => (roles.position && k < 2 ? '°' : (unit ?? null))),
    periods: columns.map((column) => values.find((own) => own.column === column)?.wrapping ?? null),
    map: roles.position ? { axes: [1, 0], isDegrees: true } : undefined,
    isSeries: !roles.position,
  };
}

function* estimatesOf(analysis: Analysis, about: About, track: Track): Generator<Result> {
  const columns = columnsOf(analysis, track);
  const space = { states: about.states, periods: about.periods.map((limits) => limits ?? undefined) };
  const key = about.isFleet ? track.key : undefined;
  const sensor = 'readings';
  let longitude = columns[1]?.means[0] ?? 0;
  for (const [place, t] of track.times.entries()) {
    // A path across the date line stays in one piece.
    const unbroken = (value: number, k: number): number =>
      about.map && k === 1 ? longitude + centred(value - longitude, 360) : value;
    const mean = columns.map((own, k) => unbroken(own?.means[place] ?? 0, k));
    longitude = mean[1];
    const density = gaussianAt(space, {
      mean,
      covariance: diagonal(columns.map((own) => (own?.deviations[place] ?? 0) ** 2)),
    });
    const moments = {
      t,
      key,
      mean,
      mode: mean,
      covariance: density.covariance(),
      health: { form: 'gaussian' } as Health,
      density,
    };
    const event = { t, sensor, source: analysis.sheet.sources[track.rows[place]] };
    const [residuals, glitches] = [false, true].map((isGlitch) =>
      columns.flatMap((own, state) =>
        own && Number.isFinite(own.readings[place]) && own.glitches.has(place) === isGlitch
          ? { field: about.states[state], value: unbroken(own.readings[place], state), state, score: own.scores[place] }
          : [],
      ),
    );
    if (place >= track.rows.length) yield { ...moments, kind: 'predict' };
    else yield { ...moments, kind: 'update', sensor, event, residuals };
    if (glitches.length > 0)
      yield { t, key, kind: 'rejected', sensor, event, residuals: glitches, reason: 'it is a glitch' };
  }
}

export function drawAnalysis(analysis: Analysis, about: About, viewers: Viewers): void {
  for (const track of analysis.tracks)
    for (const estimate of estimatesOf(analysis, about, track)) viewers.add(estimate);
  viewers.finish();
}
