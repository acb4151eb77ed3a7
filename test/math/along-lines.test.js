import { expect, it } from 'vitest';
import { LineInterpolation } from '../../src/math/along-lines.js';

function filled(valueAt) {
  const cells = Int32Array.from({ length: 100 * 100 }, (_, i) => i);
  const values = new Float64Array(cells.length);
  let computed = 0;
  new LineInterpolation(100, [1e-4]).fill(cells, cells.length, values, (i) => {
    computed++;
    values[i] = valueAt(i % 100, Math.floor(i / 100));
  });
  const errors = values.map((value, i) => Math.abs(value - valueAt(i % 100, Math.floor(i / 100))));
  return { share: computed / cells.length, error: Math.max(...errors) };
}

it('computes a third of a smooth function', () => {
  const { share, error } = filled((x, y) => Math.sin(x / 30 + y / 20));
  expect(share).toBeLessThan(1 / 3);
  expect(error).toBeLessThan(1e-6);
});

it.each([
  ['a jump', (x, y) => Number(x > 30 + y / 3)],
  ['a ridge that is one point wide', (x) => Number(x === 50)],
])('does not miss %s', (_, valueAt) => expect(filled(valueAt).error).toBeLessThan(1e-9));
