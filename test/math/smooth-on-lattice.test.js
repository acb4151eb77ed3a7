import { expect, it } from 'vitest';
import { smoothOnLattice } from '../../src/math/smooth-on-lattice.js';

function filled(valueAt) {
  let computed = 0;
  const values = smoothOnLattice([100, 100], [1e-4], ([y, x], out) => {
    computed++;
    out[0] = valueAt(x, y);
  });
  const errors = values.map((value, i) => {
    const exact = valueAt(i % 100, Math.floor(i / 100));
    return Object.is(value, exact) ? 0 : Math.abs(value - exact);
  });
  return { share: computed / values.length, error: Math.max(...errors) };
}

it('computes a tenth of a smooth function', () => {
  const { share, error } = filled((x, y) => Math.sin(x / 40 + y / 50));
  expect(share).toBeLessThan(0.1);
  expect(error).toBeLessThan(1e-4);
});

it.each([
  ['a jump', (x, y) => Number(x > 30 + y / 3)],
  ['a ridge that is one point wide', (x) => Number(x === 50)],
  ['such a ridge along the other axis', (_, y) => Number(y === 33)],
  ['a corner without values', (x, y) => (x + y < 20 ? NaN : x)],
])('does not miss %s', (_, valueAt) => expect(filled(valueAt).error).toBeLessThan(1e-9));
