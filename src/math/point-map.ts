import { withBatch } from './batch.js';
import { BATCH } from './log-function.js';
import { diagonal, type Matrix, tabulate, type Vector, zeros } from './matrix.js';

/** Sends `count` points, laid one after another, to their images. */
export type PointMap = (points: Float64Array, count: number, images: Float64Array) => void;

export function mapOne(map: PointMap, point: Vector, outputs = point.length): number[] {
  const image = zeros(outputs);
  withBatch(point.length, ({ points, images: room }) => {
    const images = outputs > room.length ? new Float64Array(outputs) : room;
    for (let k = 0; k < point.length; k++) points[k] = point[k];
    map(points, 1, images);
    for (let k = 0; k < outputs; k++) image[k] = images[k];
  });
  return image;
}

/** The derivative of a map along each column of `steps`, by central differences over half a step. */
export function derivative(map: PointMap, point: Vector, steps: Matrix): number[][] {
  const size = point.length;
  const result = tabulate(size, () => zeros(size));
  withBatch(size, ({ points, images }) => {
    for (let k = 0; k < size; k++) {
      for (let side = 1; side >= -1; side -= 2) {
        for (let i = 0; i < size; i++) points[i] = point[i] + 0.25 * side * steps[i][k];
        map(points, 1, images);
        for (let i = 0; i < size; i++) result[i][k] += 2 * side * images[i];
      }
    }
  });
  return result;
}

export const jacobianAt = (map: PointMap, point: Vector, steps: Vector): Matrix =>
  derivative(map, point, diagonal(steps)).map((row) => row.map((value, k) => value / steps[k]));

/** The `outputs` results of a map at each of any number of points. A {@link LogFunction} is a map with one. */
export function mapAll(map: PointMap, all: Float64Array, size: number, outputs: number): Float64Array {
  const count = all.length / size;
  const results = new Float64Array(count * outputs);
  withBatch(size, ({ points }) => {
    for (let from = 0; from < count; from += BATCH) {
      points.set(count > BATCH ? all.subarray(from * size, (from + BATCH) * size) : all);
      map(points, Math.min(BATCH, count - from), from > 0 ? results.subarray(from * outputs) : results);
    }
  });
  return results;
}

/** A map of `size` coordinates, from one that also takes some before them and some after. */
export const withFixed =
  (map: PointMap, before: Vector, size: number, after: Vector): PointMap =>
  (points, count, images) =>
    withBatch(before.length + size + after.length, ({ points: whole }) => {
      for (let p = 0, from = 0, to = 0; p < count; p++) {
        for (const value of before) whole[to++] = value;
        for (let k = 0; k < size; k++) whole[to++] = points[from++];
        for (const value of after) whole[to++] = value;
      }
      map(whole, count, images);
    });

export const unchanged: PointMap = (points, _, images) =>
  images.set(points.subarray(0, Math.min(points.length, images.length)));
