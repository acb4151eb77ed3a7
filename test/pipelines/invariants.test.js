import {
  gaussian,
  linearDynamics,
  linearSensor,
  mixture,
  pmpConvolve,
  pointMassFilter,
  predictEvery,
  simulate,
} from 'densityflow';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { constantVelocityCase } from '../support/kalman.js';
import { predicted } from '../support/models.js';
import { collect, expectClose } from '../support/run.js';

const between = (low, high) => fc.integer({ min: 0, max: 1000 }).map((i) => low + ((high - low) * i) / 1000);
const decades = (low, high) => between(low, high).map((power) => 10 ** power);
const pair = (entry) => fc.tuple(entry, entry);
const check = (property) => fc.assert(property, { seed: 7, numRuns: 25 });

it('prediction conserves mass and leaves nothing negative', () => {
  const humps = fc.array(fc.tuple(between(0.1, 1), pair(between(-5, 5)), pair(decades(-1, 1))), {
    minLength: 1,
    maxLength: 3,
  });
  check(
    fc.property(
      humps,
      pair(pair(between(-1, 1))),
      pair(between(-2, 2)),
      decades(-3, 0.5),
      (parts, drift, [a, b], seconds) => {
        const prior = mixture(parts.map(([weight, mean, covariance]) => [weight, gaussian({ mean, covariance })]));
        const dynamics = linearDynamics({
          drift,
          diffusion: [
            [a * a, a * b],
            [a * b, b * b],
          ],
        });
        const { density, losses } = predicted(prior, pmpConvolve(dynamics), seconds);
        expect(density.total()).toBeCloseTo(1, 12);
        expect(losses.massLost).toBeLessThan(1e-3);
        expect(density.masses.data.every((mass) => mass >= 0)).toBe(true);
      },
    ),
  );
});

it('results do not depend on the units or the origin of the states, nor on those of time', { tags: 'slow' }, () => {
  const run = ([a, b], shift, second, epoch) => {
    const noise = mixture([
      [1, gaussian({ mean: -a, covariance: 0.5 * a * a })],
      [2, gaussian({ mean: a, covariance: a * a })],
    ]);
    const problem = {
      prior: gaussian({ mean: [shift * a, b], covariance: [4 * a * a, b * b] }),
      start: epoch,
      dynamics: linearDynamics({
        drift: [
          [0, a / b / second],
          [0, -0.1 / second],
        ],
        diffusion: [0, (b * b) / second],
      }),
      sensors: { s: linearSensor({ fields: ['z'], matrix: [[1, 0]], noise }) },
    };
    const events = [1.5, 0.2, 4].map((z, i) => ({ t: epoch + (i + 1) * second, sensor: 's', z: (z + shift) * a }));
    const { mean, covariance, logLikelihood } = collect(events, pointMassFilter(problem)).at(-1);
    return [
      mean[0] / a - shift,
      mean[1] / b,
      covariance[0][0] / a / a,
      covariance[0][1] / a / b,
      logLikelihood + Math.log(a),
    ];
  };
  const reference = run([1, 1], 0, 1, 0);
  check(
    fc.property(pair(decades(-12, 12)), between(-1e7, 1e7), decades(-1, 4), between(0, 2e9), (...frame) =>
      expectClose(run(...frame), reference, 1e-4),
    ),
  );
});

it('posteriors are bit-identical at any tick rate', () => {
  const { problem } = constantVelocityCase({ steps: 3 });
  const events = [...simulate(problem)];
  const plain = collect(events, pointMassFilter(problem));
  check(
    fc.property(between(0.2, 0.9), (seconds) => {
      const ticked = collect(events, predictEvery({ seconds }), pointMassFilter(problem));
      expect(ticked.length).toBeGreaterThan(plain.length);
      expect(ticked.filter(({ kind }) => kind === 'update')).toEqual(plain);
    }),
  );
});
