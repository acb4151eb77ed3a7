/** Samples are smoothed by following each of the last ones back through its ancestors (Kitagawa, 1996). */
import type { Computed } from '../../density/form.js';
import { type ErrorSource, NO_LOSSES } from '../../density/health.js';
import { thicken } from '../../math/covariance.js';
import { rowsOf } from '../../math/flat.js';
import { invert, type Matrix, multiply, range, sum, type Vector, zeros } from '../../math/matrix.js';
import { centred, lengthOf } from '../../math/periodic.js';
import type { Interval } from '../../support/arguments.js';
import { once } from '../../support/memoize.js';
import { effectiveSize, pick } from './cloud.js';
import { CloudDensity } from './density.js';

/** For each smoothed sample, its ancestor among some samples of the filter. */
interface Lineage {
  readonly among: Float64Array;
  readonly ancestors: Int32Array;
}

const lineages = new WeakMap<CloudDensity, Lineage>();

const lineageOf = (smoothed: CloudDensity): Lineage =>
  lineages.get(smoothed) ?? {
    among: smoothed.positions,
    ancestors: new Int32Array(smoothed.masses.length).map((_, p) => p),
  };

/** Where the samples of a pool come from: the density of each, by its place among `sources`, and its own place in that. */
export interface Pooling {
  readonly sources: readonly object[];
  readonly firsts: readonly number[];
  readonly orders: readonly (Int32Array | undefined)[];
  readonly chosen: Int32Array;
}

/** By the pool's positions. A source that was samples is known by its positions too. */
export const poolings = new WeakMap<Float64Array, Pooling>();

/** Smoothed samples, shared out among the densities that their ancestors were pooled from. Undefined unless those are all given. */
export function unpooled(smoothed: CloudDensity, sources: readonly object[]): (CloudDensity | undefined)[] | undefined {
  const { among, ancestors } = lineageOf(smoothed);
  const pooling = poolings.get(among);
  if (!pooling?.sources.every((source) => sources.includes(source))) return undefined;
  const { firsts, orders, chosen } = pooling;
  return sources.map((source, place) => {
    const s = sources.indexOf(source) === place ? pooling.sources.indexOf(source) : -1;
    if (s < 0) return undefined;
    const isOwn = (p: number): boolean =>
      chosen[ancestors[p]] >= firsts[s] && chosen[ancestors[p]] < firsts[s + 1] && smoothed.masses[p] > 0;
    const own = Int32Array.from(range(ancestors.length).filter(isOwn));
    if (own.length === 0) return undefined;
    const density = smoothed.withCloud(pick(smoothed, own));
    const places = own.map((p) => chosen[ancestors[p]] - firsts[s]);
    if (source instanceof Float64Array)
      lineages.set(density, { among: source, ancestors: places.map((p) => orders[s]?.[p] ?? p) });
    return density;
  });
}

/** Smoothed samples side by side, each set with its share of the mass. Their ancestors stay known if they are among the same samples. */
export function joined(clouds: readonly CloudDensity[], weights: Vector): CloudDensity {
  const whole = sum(weights);
  const density = clouds[0].withCloud({
    positions: Float64Array.from(clouds.flatMap(({ positions }) => Array.from(positions))),
    masses: Float64Array.from(
      clouds.flatMap((cloud, i) => {
        const factor = weights[i] / whole / cloud.total();
        return Array.from(cloud.masses, (mass) => factor * mass);
      }),
    ),
  });
  const all = clouds.map(lineageOf);
  if (all.every(({ among }) => among === all[0].among))
    lineages.set(density, {
      among: all[0].among,
      ancestors: Int32Array.from(all.flatMap(({ ancestors }) => Array.from(ancestors))),
    });
  return density;
}

const FEW_ANCESTORS =
  'The smoothed estimate may be off: the later samples descend from few of those here. Raise samples.count (--points), or smooth with a lag (--lag).';

/** What a stage did to samples. Unless `hasMoved`, it only drew them anew, and their states are still what they were. */
export interface Descent {
  readonly from: CloudDensity;
  readonly to: CloudDensity;
  readonly parents?: Int32Array;
  readonly hasMoved: boolean;
}

/** a - b on one state, by the shorter way round. */
const apart = (a: number, b: number, period?: Interval): number => (period ? centred(a - b, lengthOf(period)) : a - b);

/** The regression of the samples' earlier states on their later ones. */
function gainOf({ from, to, parents }: Descent): Matrix {
  const { periods, masses, positions } = to;
  const size = periods.length;
  const earlier = from.mean();
  const later = to.mean();
  const cross = zeros(size * size);
  const after = zeros(size);
  const total = to.total();
  for (let p = 0; p < masses.length; p++) {
    const origin = (parents ? parents[p] : p) * size;
    for (let j = 0; j < size; j++)
      after[j] = (masses[p] / total) * apart(positions[p * size + j], later[j], periods[j]);
    for (let i = 0, at = 0; i < size; i++) {
      const before = apart(from.positions[origin + i], earlier[i], periods[i]);
      for (let j = 0; j < size; j++) cross[at++] += before * after[j];
    }
  }
  return multiply(rowsOf(cross, size), invert(thicken(to.covariance(), later)));
}

/**
 * The smoothed samples before a stage. Jitter has moved a sample away from its ancestor, though no state moved: that offset is carried back
 * by regression. Undefined if the samples do not descend from the stage's.
 */
export function backwardCloud(
  descent: Descent,
  given: { readonly kind: string },
): (Computed<CloudDensity> & { error: ErrorSource }) | undefined {
  if (!(given instanceof CloudDensity)) return undefined;
  const smoothed = given;
  const { from, to, parents, hasMoved } = descent;
  const { masses, periods } = smoothed;
  const own = lineageOf(smoothed);
  if (own.among !== to.positions) return undefined;
  const ancestors = parents ? own.ancestors.map((p) => parents[p]) : own.ancestors;
  const positions = hasMoved ? new Float64Array(smoothed.positions.length) : smoothed.positions;
  const gain = once(() => gainOf(descent));
  const shares = new Float64Array(from.masses.length);
  const size = periods.length;
  for (let p = 0; p < ancestors.length; p++) shares[ancestors[p]] += masses[p];
  for (let p = 0, at = 0; hasMoved && p < ancestors.length; p++, at += size) {
    for (let k = 0; k < size; k++) positions[at + k] = from.positions[ancestors[p] * size + k];
    for (let j = 0; j < size; j++) {
      const offset = apart(smoothed.positions[at + j], to.positions[own.ancestors[p] * size + j], periods[j]);
      if (offset === 0) continue;
      const rows = gain();
      for (let k = 0; k < size; k++) positions[at + k] += rows[k][j] * offset;
    }
  }
  const density = smoothed.withCloud({ positions, masses });
  lineages.set(density, { among: from.positions, ancestors });
  return { density, losses: NO_LOSSES, error: { size: Math.sqrt(2 / effectiveSize(shares)), advice: FEW_ANCESTORS } };
}
