import * as flow from 'densityflow';
import { assertClose } from 'densityflow/testing';
import { describe, expect, it } from 'vitest';
import { walk } from '../support/models.js';
import { collect } from '../support/run.js';

const { gaussian, pointMassFilter } = flow;

describe('a missing field', () => {
  const update = (noise, fields) => {
    const s = flow.linearSensor({
      fields: ['a', 'b'],
      matrix: [
        [1, 0],
        [0, 1],
      ],
      noise,
    });
    return collect(
      [{ t: 0, sensor: 's', ...fields }],
      pointMassFilter({ ...walk(gaussian({ covariance: [1, 1] })), sensors: { s } }),
    )[0];
  };
  const correlated = gaussian({
    covariance: [
      [1, 0.5],
      [0.5, 3],
    ],
  });

  it.each([null, NaN, undefined])('(%s) leaves the other to be used, with its own marginal noise', (a) => {
    assertClose(update(correlated, { a, b: 2 }), {
      mean: [0, 0.5],
      covariance: [
        [1, 0],
        [0, 0.75],
      ],
      logLikelihood: -0.5 - Math.log(8 * Math.PI) / 2,
    });
  });

  it('is rejected where nothing is left, or the noise has no marginal', () => {
    expect(update(correlated, { a: null }).reason).toBe('"a" is missing');
    const general = flow.logDensity((v) => -(v[0] ** 2) - v[1] ** 2, {
      within: [
        [-9, 9],
        [-9, 9],
      ],
    });
    expect(update(general, { a: 1 }).reason).toMatch(/"b" is missing, and this noise has no marginal/);
  });
});
