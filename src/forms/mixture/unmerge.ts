import { joined, unpooled } from '../cloud/backward.js';
import type { CloudDensity } from '../cloud/density.js';
import { continuousAsGrid } from '../../continuous/convert.js';
import type { ContinuousDensity, FormSettings } from '../../continuous/forms.js';
import { momentsOf, type StateMoments } from '../../density/answers.js';
import { gaussianAt } from '../gaussian/points.js';
import type { GridDensity } from '../grid/density.js';
import { images } from '../grid/lattice/periodic-images.js';
import { covarianceRoot, thicken } from '../../math/covariance.js';
import { cellCount } from '../../math/indexing.js';
import { evaluate } from '../../math/lattice-points.js';
import { type Lattice, windowOn } from '../../math/lattice.js';
import { logAdd } from '../../math/log-function.js';
import {
  add,
  apply,
  invert,
  logDeterminant,
  type Matrix,
  minus,
  plus,
  quadratic,
  safeCholesky,
  sum,
  type Vector,
} from '../../math/matrix.js';
import { addUp, rescale, totalOf } from '../../transforms/masses.js';
import { resample } from '../../transforms/resample.js';
import { BoundedDensity } from '../bounded/density.js';
import { onAxes } from '../bounded/rebox.js';
import { areFilled, type Component, type Filled, mixedMoments, weightOf } from './component.js';
import { mergeAll, sourceOf } from './merge.js';

/** The way back through a sum of components, for the smoother. */

/** Each part times smoothed / whole, in information form. Undefined if that is no Gaussian. */
function splitGaussian(
  smoothed: ContinuousDensity,
  parts: readonly Filled[],
): { logWeight: number; density: ContinuousDensity }[] | undefined {
  const centre = smoothed.mean();
  const informed = ({ mean, covariance }: StateMoments): { precision: Matrix; shift: Vector; logScale: number } => {
    const [precision, offset] = [invert(thicken(covariance, mean)), minus(mean, centre)];
    return {
      precision,
      shift: apply(precision, offset),
      logScale: (logDeterminant(precision) - quadratic(precision, offset)) / 2,
    };
  };
  const own = parts.map(({ density }) => momentsOf(density));
  const [later, whole] = [
    momentsOf(smoothed),
    mixedMoments(
      own,
      parts.map(({ weight }) => weight),
      [],
    ),
  ].map(informed);
  const found = own.map(informed).map((part, i) => {
    const precision = add(add(part.precision, later.precision), whole.precision, -1);
    if (!safeCholesky(precision, 1e-9)) return undefined;
    const [covariance, shift] = [invert(precision), minus(part.shift, whole.shift)];
    return {
      logWeight:
        Math.log(parts[i].weight) + part.logScale + (quadratic(covariance, shift) - logDeterminant(precision)) / 2,
      density: gaussianAt(smoothed, plus(centre, apply(covariance, shift)), covarianceRoot(covariance)),
    };
  });
  return found.every((part) => part !== undefined) ? found : undefined;
}

/** Each cell's mass, shared out by what each part had there. */
function splitGrid(
  smoothed: GridDensity,
  parts: readonly Filled[],
): { logWeight: number; density: ContinuousDensity }[] {
  const { lattice, masses } = smoothed.grid;
  const heights = parts.map(({ density, weight }) => {
    const own =
      density instanceof BoundedDensity && smoothed instanceof BoundedDensity
        ? onAxes(density.box, smoothed.box.axes).masses
        : density.kind === 'gaussian' && density.distribution.logDensities
          ? evaluate(density.distribution.logDensities, lattice).map((log) =>
              Math.exp(log + logDeterminant(lattice.basis)),
            )
          : massesOnLattice(continuousAsGrid(density).density, lattice);
    return own.map((mass) => weight * (Math.max(mass, 0) + 1e-200));
  });
  const totals = masses.map((_, cell) => sum(heights.map((own) => own[cell])));
  return heights.map((own) => {
    const shares = masses.map((mass, cell) => (mass * own[cell]) / totals[cell] || 0);
    const total = totalOf(shares);
    if (!(total > 0)) return { logWeight: -Infinity, density: smoothed };
    rescale(shares, 1);
    const density =
      smoothed instanceof BoundedDensity
        ? new BoundedDensity(smoothed, { ...smoothed.box, masses: shares })
        : smoothed.withGrid({ lattice, masses: shares });
    return { logWeight: Math.log(total), density };
  });
}

/** A grid's masses on another lattice, with what falls off it left out. */
function massesOnLattice(density: GridDensity, lattice: Lattice): Float64Array {
  const windows = images(density.lattice, lattice, density.periods).map((image) => windowOn(density.lattice, image));
  const volume = Math.exp(logDeterminant(windows[0]?.basis ?? []));
  if (windows.length === 0) return new Float64Array(cellCount(lattice));
  return addUp(windows, (window) => resample(density.masses.data, density.lattice, window)).map(
    (mass) => volume * mass,
  );
}

/** Each sample goes to the part that its ancestor was drawn from. */
function splitSamples(
  smoothed: CloudDensity,
  parts: readonly Filled[],
): { logWeight: number; density: ContinuousDensity }[] | undefined {
  const sources = parts.map(({ density }) => sourceOf(density));
  return unpooled(smoothed, sources)?.map((own) => ({
    logWeight: Math.log(own?.total() ?? 0),
    density: own ?? smoothed,
  }));
}

/** Shares a smoothed component out among those that it was the sum of. */
export function unmerge(smoothed: Component, parts: readonly Component[]): Component[] {
  const { density } = smoothed;
  const isGaussian = density?.kind !== 'grid' && !density?.periods.some(Boolean);
  const ofSamples = (filled: readonly Filled[]): ReturnType<typeof splitSamples> =>
    density?.kind === 'cloud' ? splitSamples(density, filled) : undefined;
  const split =
    !density || parts.length === 1 || !areFilled(parts)
      ? undefined
      : density.kind === 'grid'
        ? splitGrid(density, parts)
        : (ofSamples(parts) ?? (isGaussian ? splitGaussian(density, parts) : undefined));
  const logs = split?.map(({ logWeight }) => logWeight) ?? parts.map(({ weight }) => Math.log(weight));
  const total = logs.reduce(logAdd, -Infinity);
  return parts
    .map((part, i) => ({
      ...part,
      weight: smoothed.weight * Math.exp(logs[i] - total),
      density: split?.[i].density ?? density,
    }))
    .filter(({ weight }) => weight > 1e-300);
}

/** One component for each place among the origins of some, which have one each. */
export function gathered(components: readonly Component[], settings: FormSettings): Map<number, Component> {
  const places = [...new Set(components.map(({ origins }) => origins[0]))];
  return new Map(
    places.map((place) => {
      const own = components.filter(({ origins }) => origins[0] === place);
      const clouds = own.flatMap(({ density }) => (density?.kind === 'cloud' ? density : []));
      if (clouds.length > 1 && clouds.length === own.length)
        return [
          place,
          {
            ...own[0],
            weight: weightOf(own),
            density: joined(
              clouds,
              own.map(({ weight }) => weight),
            ),
          },
        ];
      const { weight, density } = mergeAll(own, settings);
      return [place, { ...own[0], weight, density }];
    }),
  );
}
