/** Samples are smoothed by following each of the last ones back through its ancestors (Kitagawa, 1996). */
import type { ErrorSource } from '../density/health.js';
import { thicken } from '../math/covariance.js';
import { rowsOf } from '../math/flat.js';
import { apply, invert, type Matrix, multiply, plus, range, sum, type Vector, zeros } from '../math/matrix.js';
import { difference } from '../math/periodic.js';
import { once } from '../support/memoize.js';
import { effectiveSize, pick, positionOf } from './cloud.js';
import type { CloudDensity } from './density.js';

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

/** The regression of the samples' earlier states on their later ones. */
function gainOf({ from, to, parents }: Descent): Matrix {
  const size = from.states.length;
  const earlier = from.mean();
  const later = to.mean();
  const cross = zeros(size * size);
  const total = to.total();
  to.masses.forEach((mass, p) => {
    const before = difference(positionOf(from, parents?.[p] ?? p), earlier, from.periods);
    const after = difference(positionOf(to, p), later, to.periods);
    for (let i = 0, at = 0; i < size; i++)
      for (let j = 0; j < size; j++) cross[at++] += (mass / total) * before[i] * after[j];
  });
  return multiply(rowsOf(cross, size), invert(thicken(to.covariance(), later)));
}

/**
 * The smoothed samples before a stage. Jitter has moved a sample away from its ancestor, though no state moved: that offset is carried back
 * by regression. Undefined if the samples do not descend from the stage's.
 */
export function backwardCloud(
  descent: Descent,
  smoothed: CloudDensity,
): { density: CloudDensity; error: ErrorSource } | undefined {
  const { from, to, parents, hasMoved } = descent;
  const { masses, periods } = smoothed;
  const own = lineageOf(smoothed);
  if (own.among !== to.positions) return undefined;
  const ancestors = parents ? own.ancestors.map((p) => parents[p]) : own.ancestors;
  const positions = hasMoved ? new Float64Array(smoothed.positions.length) : smoothed.positions;
  const gain = once(() => gainOf(descent));
  const shares = new Float64Array(from.masses.length);
  ancestors.forEach((ancestor, p) => {
    shares[ancestor] += masses[p];
    if (!hasMoved) return;
    const offset = difference(positionOf(smoothed, p), positionOf(to, own.ancestors[p]), periods);
    const origin = positionOf(from, ancestor);
    positions.set(
      offset.some((value) => value !== 0) ? plus(origin, apply(gain(), offset)) : origin,
      p * periods.length,
    );
  });
  const density = smoothed.withCloud({ positions, masses });
  lineages.set(density, { among: from.positions, ancestors });
  return { density, error: { size: Math.sqrt(2 / effectiveSize(shares)), advice: FEW_ANCESTORS } };
}
