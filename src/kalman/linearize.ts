/**
 * Statistical linear regression of a function over a Gaussian, by central differences (Nørgaard, Poulsen and Ravn, 2000). It gives the Kalman
 * kernel an affine model, and says what that leaves out. All derivatives here are by the Gaussian's standard coordinates.
 */
import { withBatch } from '../math/batch.js';
import { addGram, type Flat, overRoot, timesTransposed } from '../math/flat.js';
import { BATCH } from '../math/log-function.js';
import { minus, type Vector, zeros } from '../math/matrix.js';
import { centred } from '../math/periodic.js';
import type { PointMap } from '../math/point-map.js';
import { hasNoValue, unless } from '../support/failures.js';
import type { Affine, Normal } from './normal.js';

/** Where the points stand: at √3 deviations, at √n as in the unscented transform, or close enough to give the tangent. */
export type LinearizationRule = 'regression' | 'unscented' | 'tangent';

/** At so many standard deviations, differences give a parabola's variance exactly. */
export const REACH = Math.sqrt(3);

/** A function of the state. Where an output has a period, its differences are taken the shorter way round. */
export interface Mapping {
  readonly map: PointMap;
  readonly outputs: number;
  readonly periods?: Vector;
}

/** A function's differences along some axes. Matrices have a row for each output, and a column for each axis. */
export interface Differences {
  readonly mapping: Mapping;
  readonly centre: Vector;
  /** One standard deviation along each axis, as columns. */
  readonly axes: Flat;
  /** The value at the centre, and the mean value. */
  readonly middle: Vector;
  readonly value: number[];
  readonly spread: number[];
  /** The second derivatives along the axes. */
  readonly curvatures: Flat;
  /** For each of the further `offsets` from the centre, a row with the function there less its mean. */
  readonly further: number[];
}

/** Evaluates the first `count` points of a batch, and takes `origin` off the results: by default, the first result. */
function evaluate(
  { map, outputs, periods }: Mapping,
  points: Float64Array,
  count: number,
  images: Float64Array,
  origin?: Vector,
): Vector {
  map(points, count, images);
  const base = origin ?? zeros(outputs);
  for (let i = 0; i < outputs; i++) {
    const own = origin ? origin[i] : ((base as number[])[i] = images[i]);
    const period = periods ? periods[i] : 0;
    for (let at = i; at < count * outputs; at += outputs)
      images[at] = period === 0 ? images[at] - own : centred(images[at] - own, period);
  }
  return base;
}

/** Writes the points at ± `step` times an axis, or times that plus `sign` times another. Returns the place after them. */
function writePair(
  points: Float64Array,
  at: number,
  centre: Vector,
  axes: Flat,
  step: number,
  a: number,
  b = -1,
  sign = 1,
): number {
  const size = centre.length;
  const rank = axes.length / size;
  for (let k = 0, row = 0; k < size; k++, row += rank) {
    const offset = step * (b < 0 ? axes[row + a] : axes[row + a] + sign * axes[row + b]);
    points[at + k] = centre[k] + offset;
    points[at + size + k] = centre[k] - offset;
  }
  return at + 2 * size;
}

const NONE: Flat = [];

/** From the values at the centre, and at `reach` both ways along each axis. */
export function differencesOf(
  mapping: Mapping,
  centre: Vector,
  axes: Flat,
  offsets = NONE,
  reach = REACH,
): Differences {
  const { outputs } = mapping;
  const size = centre.length;
  const rank = axes.length / size;
  const count = offsets.length / size;
  const value = zeros(outputs);
  const spread = zeros(outputs * rank);
  const curvatures = zeros(outputs * rank);
  const further = zeros(count * outputs);
  let middle = centre;
  withBatch(size, ({ points }) => {
    let at = 0;
    for (let k = 0; k < size; k++) points[at++] = centre[k];
    for (let a = 0; a < rank; a++) at = writePair(points, at, centre, axes, reach, a);
    withBatch(outputs, ({ points: images }) => {
      middle = evaluate(mapping, points, 1 + 2 * rank, images);
      for (let i = 0; i < outputs; i++) {
        let shift = 0;
        for (let a = 0, from = outputs + i; a < rank; a++, from += 2 * outputs) {
          spread[i * rank + a] = (images[from] - images[from + outputs]) / (2 * reach);
          // Over a tangent's short step, a second difference is rounding.
          if (reach > 0.5)
            shift += (curvatures[i * rank + a] = (images[from] + images[from + outputs]) / (reach * reach)) / 2;
        }
        value[i] = middle[i] + shift;
      }
      if (count === 0) return;
      for (let i = 0; i < offsets.length;) for (let k = 0; k < size; k++, i++) points[i] = centre[k] + offsets[i];
      evaluate(mapping, points, count, images, value);
      for (let i = 0; i < further.length; i++) further[i] = images[i];
    });
  });
  return { mapping, centre, axes, middle, value, spread, curvatures, further };
}

export interface Linearization extends Differences, Affine {
  readonly value: number[];
  /** For each offset, a row with the function's departure from the affine model there. */
  readonly further: number[];
}

/** The root to take differences along: thick enough in every direction for them to stand clear of rounding. */
function thickRoot({ mean, root }: Normal, reach: number): Flat {
  let thick: number[] | undefined;
  for (let k = 0, at = 0; k < mean.length; k++, at += mean.length + 1) {
    const least = (1e-9 * Math.abs(mean[k]) + (root[at] < 1e-59 ? 1e-9 : 0)) / reach;
    if (root[at] < least) (thick ??= root.slice())[at] = least;
  }
  return thick ?? root;
}

/** The affine model of a function around a Gaussian, whose axes are the columns of its root. */
export function linearize(
  mapping: Mapping,
  around: Normal,
  rule: LinearizationRule = 'regression',
  offsets = NONE,
): Linearization {
  const size = around.mean.length;
  const reach = rule === 'regression' ? REACH : rule === 'unscented' ? Math.sqrt(size) : 1e-3;
  const axes = thickRoot(around, reach);
  const { centre, middle, value, spread, curvatures, further } = differencesOf(
    mapping,
    around.mean,
    axes,
    offsets,
    reach,
  );
  const slopes = overRoot(spread, axes, size);
  if (offsets.length > 0) {
    const explained = timesTransposed(offsets, slopes, size);
    for (let at = 0; at < further.length; at++) further[at] -= explained[at];
  }
  return { mapping, centre, axes, middle, value, spread, curvatures, further, slopes };
}

/** A noise's covariance, plus that of a function about its affine model as far as the points on the axes show it. */
export function withScatter(
  covariance: Flat,
  { curvatures, value, middle, centre }: Differences,
  rule: LinearizationRule,
): number[] {
  const outputs = value.length;
  if (rule !== 'unscented') return addGram(covariance.slice(), curvatures, outputs, 1 / 2);
  return addGram(
    addGram(covariance.slice(), curvatures, outputs, centre.length / 4),
    minus(value, middle),
    outputs,
    -1,
  );
}

/**
 * Visits each pair of axes a > b. For output i, `terms[i]` is the mixed second derivative, and `terms[outputs + i]` the sum of the two mixed
 * third derivatives. They are visited and not listed, since the list would grow as the cube of the states.
 */
export function forEachPair(differences: Differences, visit: (a: number, b: number, terms: Vector) => void): void {
  const { mapping, centre, axes, middle, spread, curvatures } = differences;
  const { outputs } = mapping;
  const rank = axes.length / centre.length;
  const terms = zeros(2 * outputs);
  withBatch(centre.length, ({ points }) =>
    withBatch(outputs, ({ points: images }) => {
      for (let first = 1, end = 1; first < rank; first = end) {
        let count = 0;
        for (let at = 0; end < rank && count + 2 * end <= BATCH; count += 2 * end++)
          for (let b = 0; b < end; b++) at = writePair(points, at, centre, axes, REACH, end, b);
        evaluate(mapping, points, count, images, middle);
        for (let a = first, at = 0; a < end; a++) {
          for (let b = 0; b < a; b++, at += 2 * outputs) {
            for (let i = 0, row = 0; i < outputs; i++, row += rank) {
              const ahead = images[at + i];
              const behind = images[at + outputs + i];
              terms[i] = ((ahead + behind) / 3 - curvatures[row + a] - curvatures[row + b]) / 2;
              terms[outputs + i] = (((ahead - behind) / (2 * REACH) - spread[row + a] - spread[row + b]) * 2) / 3;
            }
            visit(a, b, terms);
          }
        }
      }
    }),
  );
}

/**
 * The slopes, averaged over the whole Gaussian. Differences along an axis average only along it, and so miss that a slope may grow with the square of
 * another coordinate, as where one state sets the noise of the others: E[∂ₐf] has ½ ∂ₐ∂ᵦ²f for each other axis b.
 */
export function meanSpread({ mapping, centre, axes, middle, spread }: Differences): number[] {
  const { outputs } = mapping;
  const size = centre.length;
  const rank = axes.length / size;
  const mean = spread.slice();
  withBatch(size, ({ points }) =>
    withBatch(outputs, ({ points: images }) => {
      for (let a = 1; a < rank; a++) {
        for (let b = 0; b < a; b++) {
          writePair(points, writePair(points, 0, centre, axes, REACH, a, b), centre, axes, REACH, a, b, -1);
          evaluate(mapping, points, 4, images, middle);
          for (let i = 0; i < outputs; i++) {
            const together = (images[i] - images[outputs + i]) / (4 * REACH);
            const apart = (images[2 * outputs + i] - images[3 * outputs + i]) / (4 * REACH);
            mean[i * rank + a] += (together + apart - spread[i * rank + a]) / 3;
            mean[i * rank + b] += (together - apart - spread[i * rank + b]) / 3;
          }
        }
      }
    }),
  );
  return mean;
}

/** A function's derivatives beyond the first, averaged over a Gaussian: the coefficients of its Hermite series. Each has a row for each output. */
export interface HigherTerms {
  readonly hessians: number[];
  /** Entry (a, b) is the derivative twice by axis a and once by axis b. Off the diagonal, only the sum with entry (b, a) is known. */
  readonly thirds: number[];
  /** Along each axis. */
  readonly fourths: number[];
}

/** In no simple ratio to the reach, so that a function which oscillates cannot look smooth at both. */
const OUTER_REACH = REACH * (4 - Math.sqrt(5));
const BETWEEN_REACHES = OUTER_REACH ** 2 - REACH ** 2;

/** It takes points at the outer reach too. Where the function has no value so far out, the terms that need it are zero. */
export function higherTermsOf(differences: Differences): HigherTerms {
  const { mapping, centre, axes, middle, spread, curvatures } = differences;
  const { outputs } = mapping;
  const rank = axes.length / centre.length;
  const area = rank * rank;
  const hessians = zeros(outputs * area);
  const thirds = zeros(outputs * area);
  const fourths = zeros(outputs * rank);
  forEachPair(differences, (a, b, terms) => {
    for (let i = 0, first = 0; i < outputs; i++, first += area) {
      hessians[first + a * rank + b] = hessians[first + b * rank + a] = terms[i];
      thirds[first + a * rank + b] = thirds[first + b * rank + a] = terms[outputs + i] / 2;
    }
  });
  withBatch(centre.length, ({ points }) =>
    withBatch(outputs, ({ points: images }) => {
      for (let a = 0, at = 0; a < rank; a++) at = writePair(points, at, centre, axes, OUTER_REACH, a);
      if (!unless(hasNoValue, () => evaluate(mapping, points, 2 * rank, images, middle)))
        images.fill(NaN, 0, 2 * rank * outputs);
      for (let i = 0; i < outputs; i++) {
        for (let a = 0, at = i; a < rank; a++, at += 2 * outputs) {
          const diagonal = i * area + a * (rank + 1);
          const curvature = (hessians[diagonal] = curvatures[i * rank + a]);
          if (!Number.isFinite(images[at] + images[at + outputs])) continue;
          thirds[diagonal] =
            (((images[at] - images[at + outputs]) / (2 * OUTER_REACH) - spread[i * rank + a]) * 6) / BETWEEN_REACHES;
          fourths[i * rank + a] =
            (((images[at] + images[at + outputs]) / OUTER_REACH ** 2 - curvature) * 12) / BETWEEN_REACHES;
        }
      }
    }),
  );
  return { hessians, thirds, fourths };
}
