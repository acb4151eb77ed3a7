/** Samples are smoothed by following each of the last ones back through its ancestors (Kitagawa, 1996). */
import type { ErrorSource } from '../density/health.js';
import { thicken } from '../math/covariance.js';
import { rowsOf } from '../math/flat.js';
import { apply, invert, type Matrix, multiply, plus, zeros } from '../math/matrix.js';
import { difference } from '../math/periodic.js';
import { once } from '../support/memoize.js';
import { effectiveSize, positionOf } from './cloud.js';
import type { CloudDensity } from './density.js';

/** For each smoothed sample, its ancestor among some samples of the filter. */
interface Lineage {
  readonly among: Float64Array;
  readonly ancestors: Int32Array;
}

const lineages = new WeakMap<CloudDensity, Lineage>();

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
  const own = lineages.get(smoothed) ?? {
    among: smoothed.positions,
    ancestors: new Int32Array(masses.length).map((_, p) => p),
  };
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
