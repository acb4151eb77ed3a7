import * as flow from 'densityflow';
import { describe, expect, it } from 'vitest';
import { range, sum } from '../../../src/math/matrix.js';
import { constantVelocityCase, linearCase } from '../../support/kalman.js';
import { smoothingError } from '../../support/rts.js';
import { collect } from '../../support/run.js';

const walkCase = (r, steps) => linearCase({ F: [[0]], Q: [1], H: [[1]], R: [r], mean: [0], P: [4], steps });
const movingCase = (r, steps) => constantVelocityCase({ R: [r], steps });

/** The estimates under several seeds, each beside the Kalman filter's. */
function runs({ problem, exact }, samples, seeds) {
  const events = [...flow.simulate(problem, { seed: 1 })];
  const truths = exact(events);
  return range(seeds).flatMap((seed) =>
    collect(events, flow.particleFilter(problem, { samples: { ...samples, seed } })).map((found, i) => ({
      found,
      truth: truths[i],
    })),
  );
}

const rms = (pairs, value) => Math.sqrt(sum(pairs.map((pair) => value(pair) ** 2)) / pairs.length);
const realError = ({ found, truth }) => (found.kind === 'update' ? smoothingError([found], [truth]) : Infinity);
const reportedError = ({ found }) => found.health.error;
const evidenceError = ({ found, truth }) => found.logLikelihood - truth.logLikelihood;
const TEMPERED = { tempered: true };

describe('a sensor that is ten thousand times sharper than the prediction', () => {
  const sharp = walkCase(1e-8, 2);

  it('is beyond plain samples', () => expect(rms(runs(sharp, {}, 3), realError)).toBeGreaterThan(0.5));

  it('gives tempered samples the Kalman answer', () => {
    const pairs = runs(sharp, TEMPERED, 4);
    expect(rms(pairs, realError)).toBeLessThan(0.1);
    expect(rms(pairs, evidenceError)).toBeLessThan(0.3);
  });
});

describe('a sensor that is a thousand times sharper than the prediction', () => {
  // Each kernel spans only a few neighbours, so at this scale the prediction is as rough as its samples.
  it.each([
    ['the state that is read', walkCase(1e-6, 2)],
    ['a state that is not read', movingCase(1e-6, 1)],
  ])('leaves %s within a third of a deviation, and says so', (_, given) => {
    const found = runs(given, TEMPERED, 3);
    expect(rms(found, realError)).toBeLessThan(1 / 3);
    expect(rms(found, reportedError)).toBeGreaterThan(rms(found, realError) / 2);
  });
});

it('tempering leaves a sensor that is not sharp alone', () => {
  const mild = movingCase(4, 5);
  expect(runs(mild, { count: 500, ...TEMPERED }, 1)).toEqual(runs(mild, { count: 500 }, 1));
});

it.each([
  ['a mild sensor', movingCase(4, 10), { count: 1000 }],
  ['a mild sensor and few samples', movingCase(4, 10), { count: 200 }],
  ['a sharp sensor', movingCase(0.01, 4), { count: 1000 }],
  ['a sharp sensor, tempered', movingCase(0.01, 4), { count: 1000, ...TEMPERED }],
  ['a very sharp sensor, tempered', movingCase(1e-6, 3), { count: 1000, ...TEMPERED }],
])('health.error is within a small factor of the real error, with %s', (_, given, samples) => {
  const pairs = runs(given, samples, 8);
  const ratio = rms(pairs, reportedError) / rms(pairs, realError);
  expect(ratio).toBeGreaterThan(1 / 2);
  // It has a margin of two standard errors, so it leans to the high side.
  expect(ratio).toBeLessThan(4);
});
