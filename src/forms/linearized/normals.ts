import { evenDraws } from '../cloud/draws.js';
import { normalQuantile } from '../../math/normal-quantile.js';
import { seededRandom, standardNormal } from '../../math/random.js';

/** Enough that two factors of a chain seldom read the same stretch for the same path. */
const COUNT = 2 ** 15;
export const NORMALS_MASK = COUNT - 1;
let table: Float64Array | undefined;

/** Standard Gaussian numbers, drawn once: drawing them anew would take longer than the model does. Read them round and round. */
export function normals(): Float64Array {
  if (table) return table;
  const random = seededRandom(0, -2);
  table = new Float64Array(COUNT);
  for (let i = 0; i < COUNT; i++) {
    const other = Math.floor(random() * (i + 1));
    table[i] = table[other];
    table[other] = normalQuantile((i + 0.5) / COUNT);
  }
  return table;
}

/** Where the numbers of a factor start. */
export const placeFor = (serial: number): number => {
  const mixed = Math.imul(serial + 1, 0x9e3779b1);
  return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) >>> 17;
};

const evenTables: Float64Array[] = [];

/** At least `count` standard Gaussian points, of which the first so many are evenly spread for any number. They are the same in every run. */
export function evenNormals(size: number, count: number, most: number): Float64Array {
  if ((evenTables[size]?.length ?? 0) >= count * size) return evenTables[size];
  const draws = evenDraws(most, seededRandom(0, -3));
  const points = new Float64Array(Math.min(most, 2 * count) * size);
  for (let p = 0, at = 0; at < points.length; p++) {
    draws.next(p);
    for (let k = 0; k < size; k++) points[at++] = standardNormal(draws.random);
  }
  return (evenTables[size] = points);
}
