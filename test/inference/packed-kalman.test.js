import { expect, it } from 'vitest';
import { PackedKalman, predictionBy, readingBy } from '../../src/inference/packed-kalman.js';
import { add, apply, dot, outer, plus, quadratic, sandwich } from '../../src/math/matrix.js';

it('has the likelihoods of the covariance form in plain matrices', () => {
  const F = [
    [0.9, 0.3, -0.2],
    [0, 0, 0],
    [0.1, 0, 1],
  ];
  const Q = [
    [1, 0.2, 0],
    [0.2, 0.5, 0],
    [0, 0, 0],
  ];
  const l = [0.5, -1, 0];
  const h = [1, 0, -2];
  let x = [1, 2, 3];
  let P = [
    [4, 1, 0],
    [1, 3, 1],
    [0, 1, 2],
  ];
  const packed = new PackedKalman(x, P);
  for (const z of [-4, 1, 0.3, 2]) {
    x = plus(apply(F, x), l);
    P = add(sandwich(F, P), Q);
    const S = quadratic(P, h) + 1;
    const v = z - dot(h, x);
    x = plus(x, apply(P, h), v / S);
    P = add(P, outer(apply(P, h)), -1 / S);
    packed.predict(predictionBy(F, l, Q));
    expect(packed.update(readingBy(h), z, Infinity)).toBeCloseTo(-(Math.log(S) + (v * v) / S) / 2, 12);
  }
});
