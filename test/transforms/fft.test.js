import { seededRandom } from 'densityflow';
import { describe, it } from 'vitest';
import { indexOf } from '../../src/math/indexing.js';
import { forwardFft, halfShape, inverseFft } from '../../src/transforms/fft.js';
import { expectClose } from '../support/run.js';

const size = (shape) => shape.reduce((a, b) => a * b);
const fill = (shape, value) => Float64Array.from({ length: size(shape) }, (_, cell) => value(indexOf(shape, cell)));

describe('the FFT', () => {
  it.each([[[4]], [[6]], [[40]], [[12, 10]], [[4, 6, 8]]])('equals the defining sum on %j, and inverts', (shape) => {
    const values = fill(shape, seededRandom(1));
    const expected = Array.from({ length: size(halfShape(shape)) }, (_, bin) => {
      const frequency = indexOf(halfShape(shape), bin);
      const phase = (cell) =>
        -2 * Math.PI * indexOf(shape, cell).reduce((sum, i, k) => sum + (i * frequency[k]) / shape[k], 0);
      return [Math.cos, Math.sin].map((wave) =>
        values.reduce((sum, value, cell) => sum + value * wave(phase(cell)), 0),
      );
    });
    const spectrum = forwardFft(values, shape);
    expectClose([...spectrum], expected, 1e-11);
    expectClose(inverseFft(spectrum, shape), values, 1e-13);
  });
});
