/**
 * The Gaussians of a uniform prior have tails beyond its box, and a sharp measurement could pick those out. So each remembers the edges that it
 * is near, until the first measurement is applied and it is cut off at them.
 */
import type { Within } from '../../kalman/normal.js';
import { type Flat, timesTransposed } from '../../math/flat.js';
import { dot, type Vector } from '../../math/matrix.js';

/** How far the state was inside an edge at the start, given the present one: margin + slopes · u + noise, for standard coordinates u. */
export interface Edge {
  readonly margin: number;
  readonly slopes: Vector;
  /** Of that whole sum. */
  readonly variance: number;
}

export interface Edges {
  readonly each: readonly Edge[];
  /** The logarithm of the share of the prior's Gaussian that was inside them all. */
  readonly logInside: number;
}

/** In the coordinates u' = A u + noise. */
export const movedEdges = (edges: Edges | undefined, matrix: Flat): Edges | undefined =>
  edges && {
    ...edges,
    each: edges.each.map((edge) => ({ ...edge, slopes: timesTransposed(edge.slopes, matrix, edge.slopes.length) })),
  };

/** For a Gaussian within the one that it was known for. */
export function narrowedEdge({ margin, slopes, variance }: Edge, { place, inward }: Within): Edge {
  const narrowed = timesTransposed(slopes, inward, slopes.length);
  const explained = dot(narrowed, narrowed);
  return {
    margin: margin + dot(slopes, place),
    slopes: narrowed,
    variance: Math.max(variance - dot(slopes, slopes), 0) + explained,
  };
}
