import { zeros } from './matrix.js';
import { normalQuantile } from './normal-quantile.js';
import { seededRandom } from './random.js';

/** Enough that two nearby serial numbers seldom read the same stretch. */
const COUNT = 2 ** 15;
let table: Float64Array | undefined;

/** Standard Gaussian numbers, drawn once: drawing them anew would take longer than the model does. */
function normals(): Float64Array {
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

/** Mixes the bits of a whole number, so that consecutive ones give unrelated results. */
export function scramble(serial: number): number {
  const mixed = Math.imul(serial + 1, 0x9e3779b1);
  return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b);
}

/** So many standard Gaussian numbers, which depend on nothing but a serial number. */
export function normalsFor(serial: number, count: number): number[] {
  const all = normals();
  const draws = zeros(count);
  for (let i = 0, at = scramble(serial) >>> 17; i < count; i++) draws[i] = all[at++ % COUNT];
  return draws;
}
