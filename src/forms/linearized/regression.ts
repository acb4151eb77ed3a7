import { withBatch } from '../../math/batch.js';
import { addGram, type Flat, overRoot, timesTransposed } from '../../math/flat.js';
import { zeros } from '../../math/matrix.js';
import type { PointMap } from '../../math/point-map.js';
import type { Line, LineRule, Normal } from './chain.js';
import { PROBES } from './probes.js';

/** A line, and how the function departs from it. */
export interface FittedLine extends Line {
  /** The root that the points stood along; slopes · root; the second differences along it; and the value at the centre. */
  readonly root: Flat;
  readonly spread: Flat;
  readonly bends: Flat;
  readonly middle: Flat;
  /** The probes', as given. */
  readonly deviations: Flat;
  /** The given covariance plus that of the departures. */
  readonly covariance: number[];
  /** For each probe; and then their odd parts, if the opposite deviations were given too. */
  readonly departures: number[];
}

/** At so many standard deviations, differences give a parabola's variance exactly (Nørgaard, Poulsen and Ravn, 2000). */
export const REACH = Math.sqrt(3);

/** How far out the points stand. */
const reachOf = (rule: LineRule, size: number): number =>
  rule === 'regression' ? REACH : rule === 'unscented' ? Math.sqrt(size) : 1e-3;

/** The root to take differences along: thick enough in every direction for them to stand clear of rounding. */
function thickRoot({ mean, root }: Normal, reach: number): Flat {
  let thick: number[] | undefined;
  for (let k = 0, at = 0; k < mean.length; k++, at += mean.length + 1) {
    const least = (1e-9 * Math.abs(mean[k]) + (root[at] < 1e-59 ? 1e-9 : 0)) / reach;
    if (root[at] < least) (thick ??= root.slice())[at] = least;
  }
  return thick ?? root;
}

/**
 * The statistical linear regression of a function over a Gaussian, from its values at the mean and both ways along each column of the
 * root. `deviations` are the probes', and `covariance` is that of the noise that is added to the function.
 */
export function fitLine(
  map: PointMap,
  around: Normal,
  deviations: Flat,
  covariance: Flat,
  outputs: number,
  rule: LineRule,
): FittedLine {
  const { mean } = around;
  const size = mean.length;
  const reach = reachOf(rule, size);
  const root = thickRoot(around, reach);
  const value = zeros(outputs);
  const spread = zeros(outputs * size);
  const bends = zeros(outputs * size);
  const shift = zeros(outputs);
  const middle = zeros(outputs);
  const count = deviations.length / size;
  const departures = zeros(count * outputs);
  withBatch(size, ({ points }) => {
    let at = 0;
    for (let k = 0; k < size; k++) points[at++] = mean[k];
    for (let j = 0; j < size; j++, at += size) {
      for (let k = 0; k < size; k++, at++) {
        const step = reach * root[k * size + j];
        points[at] = mean[k] + step;
        points[at + size] = mean[k] - step;
      }
    }
    for (let i = 0; i < deviations.length;) for (let k = 0; k < size; k++) points[at++] = mean[k] + deviations[i++];
    withBatch(outputs, ({ points: images }) => {
      map(points, 1 + 2 * size + count, images);
      for (let i = 0; i < outputs; i++) {
        let total = 0;
        for (let j = 0, from = outputs + i; j < size; j++, from += 2 * outputs) {
          spread[i * size + j] = (images[from] - images[from + outputs]) / (2 * reach);
          total += bends[i * size + j] = images[from] + images[from + outputs] - 2 * images[i];
        }
        shift[i] = rule === 'tangent' ? 0 : total / (2 * reach * reach);
        value[i] = (middle[i] = images[i]) + shift[i];
        for (let p = 0; p < count; p++)
          departures[p * outputs + i] = images[(1 + 2 * size + p) * outputs + i] - value[i];
      }
    });
  });
  const slopes = overRoot(spread, root, size);
  const onLine = timesTransposed(deviations, slopes, size);
  for (let i = 0; i < departures.length; i++) departures[i] -= onLine[i];
  for (let own = 0, i = PROBES * outputs; i < departures.length; i++)
    departures[i] = (departures[own++] - departures[i]) / 2;
  const total = covariance.slice();
  if (rule === 'regression') addGram(total, bends, outputs, 1 / 18);
  if (rule === 'unscented') addGram(addGram(total, bends, outputs, 1 / (4 * size)), shift, outputs, -1);
  return {
    centre: mean,
    value,
    slopes,
    root,
    spread,
    bends,
    middle,
    deviations,
    covariance: total,
    departures,
  };
}
