import { BATCH } from './log-function.js';

/** Memory for a batch of points, with a view of each, so that a user's function can be called on a point without a copy. */
export interface Batch {
  readonly points: Float64Array;
  readonly views: readonly Float64Array[];
  readonly cells: Int32Array;
  /** Room for what a few points are mapped to, or for one number each. */
  readonly images: Float64Array;
}

const spare: Batch[][] = [];
const viewsByPoints = new WeakMap<Float64Array, readonly Float64Array[]>();

const makeViews = (points: Float64Array, count: number, dimension: number): Float64Array[] =>
  Array.from({ length: count }, (_, i) => points.subarray(i * dimension, (i + 1) * dimension));

/** Lends a batch. A user's function may itself use the library, so there can be several at once. */
export function withBatch(dimension: number, use: (batch: Batch) => void): void {
  const pool = (spare[dimension] ??= []);
  let batch = pool.pop();
  if (!batch) {
    const points = new Float64Array(BATCH * dimension + 4);
    batch = {
      points,
      views: makeViews(points, BATCH, dimension),
      cells: new Int32Array(BATCH),
      images: new Float64Array(Math.max(BATCH, dimension)),
    };
    viewsByPoints.set(points, batch.views);
  }
  use(batch);
  pool.push(batch);
}

/** Each point as an array of its own. Points from outside a batch are copied, since a user's function may write to them. */
export const viewsOf = (points: Float64Array, count: number, dimension: number): readonly Float64Array[] =>
  viewsByPoints.get(points) ?? makeViews(points.slice(0, count * dimension), count, dimension);
