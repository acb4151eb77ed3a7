import { momentsOf, type StateMoments } from '../../density/answers.js';
import { NO_LOSSES } from '../../density/health.js';
import { periodLengths } from '../conditional/cells.js';
import { thicken } from '../../math/covariance.js';
import { flatten, invert, logDeterminant, range } from '../../math/matrix.js';
import { centred } from '../../math/periodic.js';
import { type Filled, type Merged, mixedMoments, weightOf } from './component.js';
import { gaussianOn } from './gaussians.js';

/** The Gaussians that each of so many values keeps. Without a discrete state they are a scan's hypotheses, which lie further apart. */
export const mostGaussians = (values: number): number => (values === 1 ? 96 : Math.max(3, Math.floor(32 / values)));

/** Up to so many times as many are kept, rather than make a merge that costs more than `UNLIKE`. */
export const RESERVE = 4;
const UNLIKE = 0.01;

/** Before merging, which is quadratic, the lightest beyond so many are dropped. */
const MOST_MERGED = 1200;

interface Entry extends StateMoments {
  readonly weight: number;
  readonly parts: readonly number[];
  readonly divergence: number;
  readonly logVolume: number;
  /** The covariance and its inverse, row after row. */
  readonly flat: Float64Array;
  readonly precision: Float64Array;
}

function entryOf({ mean, covariance }: StateMoments, weight: number, parts: number[], divergence: number): Entry {
  const thick = thicken(covariance, mean);
  const [flat, precision, logVolume] = [flatten(thick), flatten(invert(thick)), logDeterminant(thick) / 2];
  return { mean, covariance, weight, parts, divergence, logVolume, flat, precision };
}

/** Runnalls' bound on the cost of a merge, with the symmetric divergence for its determinants. */
function costOf(a: Entry, b: Entry, lengths: Float64Array, apart: Float64Array): number {
  const size = lengths.length;
  let divergence = -2 * size;
  for (let i = 0; i < size; i++) {
    apart[i] = lengths[i] === 0 ? a.mean[i] - b.mean[i] : centred(a.mean[i] - b.mean[i], lengths[i]);
    for (let j = 0, m = i * size; j <= i; j++, m++) {
      const product = apart[i] * apart[j];
      divergence +=
        (i === j ? 1 : 2) * (a.precision[m] * (b.flat[m] + product) + b.precision[m] * (a.flat[m] + product));
    }
  }
  return Math.max(divergence, 0) / (1 / a.weight + 1 / b.weight);
}

/** The divergence of a merged Gaussian from its two parts, at the least: the entropy that it gains, less that of the choice between them. */
function lossOf(merged: Entry, parts: readonly Entry[]): number {
  let [gain, choice] = [merged.logVolume, 0];
  for (const { weight, logVolume } of parts) {
    const share = weight / merged.weight;
    gain -= share * logVolume;
    choice -= share * Math.log(share) || 0;
  }
  return Math.max(gain - choice, 0);
}

/** Merges the closest two Gaussians until there are few enough. */
export function reduceGaussians(components: readonly Filled[], most: number): Merged[] {
  const [space, total] = [components[0].density, weightOf(components)];
  const [lengths, apart] = [periodLengths(space.periods), new Float64Array(space.periods.length)];
  const heaviest = range(components.length)
    .sort((a, b) => components[b].weight - components[a].weight)
    .slice(0, MOST_MERGED);
  const entries = heaviest.map((i) => {
    const { density, weight, divergence = 0 } = components[i];
    return entryOf(momentsOf(density), weight, [i], divergence);
  });
  const live = range(entries.length);
  // Each one's closest among those before it.
  const closestTo = (i: number): { other: number; cost: number } => {
    let [other, cost] = [-1, Infinity];
    for (const j of live) {
      if (j >= i) break;
      const own = costOf(entries[i], entries[j], lengths, apart);
      if (!(own >= cost)) [other, cost] = [j, own];
    }
    return { other, cost };
  };
  const closest = live.map(closestTo);
  while (live.length > 1) {
    const i = live.slice(1).reduce((a, b) => (closest[b].cost < closest[a].cost ? b : a));
    const j = closest[i].other;
    const [a, b] = [entries[j], entries[i]];
    // Those that are the same but for rounding are merged in any case.
    if (live.length <= most && closest[i].cost > 1e-9 / (1 / a.weight + 1 / b.weight)) break;
    if (live.length <= RESERVE * most && closest[i].cost > UNLIKE * total) break;
    const weight = a.weight + b.weight;
    const merged = entryOf(
      mixedMoments([a, b], [a.weight, b.weight], space.periods),
      weight,
      [...a.parts, ...b.parts],
      (a.weight * a.divergence + b.weight * b.divergence) / weight,
    );
    entries[j] = { ...merged, divergence: merged.divergence + lossOf(merged, [a, b]) };
    live.splice(live.indexOf(i), 1);
    for (const own of live) {
      if (own === j || closest[own].other === i) closest[own] = closestTo(own);
      else if (own > j) {
        // One that was closest to the heavier of the two stays with it, which has hardly moved.
        const cost = costOf(entries[own], entries[j], lengths, apart);
        if (closest[own].other === j || cost < closest[own].cost) closest[own] = { other: j, cost };
      }
    }
  }
  return live.map((i) => {
    const { parts, weight, divergence } = entries[i];
    const density = parts.length === 1 ? components[parts[0]].density : gaussianOn(space, entries[i]);
    return { parts, weight, density, divergence, losses: NO_LOSSES };
  });
}
