import { gospa, seededRandom } from 'densityflow';
import { expect, it } from 'vitest';
import { bestMatching } from '../../src/math/assignment.js';
import { associate } from '../../src/targets/association.js';
import { expectClose } from '../support/run.js';

/** Every set of pairs in which no target and no detection comes twice. */
const matchings = (pairs) =>
  pairs.reduce(
    (all, pair) => [
      ...all,
      ...all
        .filter((own) => own.every(({ target, detection }) => target !== pair.target && detection !== pair.detection))
        .map((own) => [...own, pair]),
    ],
    [[]],
  );

function enumerated(pairs) {
  const all = matchings(pairs).map((own) => ({
    own,
    weight: own.reduce((product, { weight }) => product * weight, 1),
  }));
  const totalOf = (some) => some.reduce((total, { weight }) => total + weight, 0);
  return {
    logTotal: Math.log(totalOf(all)),
    pairs: pairs.map((pair) => totalOf(all.filter(({ own }) => own.includes(pair))) / totalOf(all)),
  };
}

const drawn = (random, size, share) =>
  Array.from({ length: size * size }, (_, i) => ({
    target: Math.floor(i / size),
    detection: i % size,
    weight: Math.exp(8 * random() - 4),
  })).filter(() => random() < share);

it('belief propagation is exact where the pairs form no loop', () => {
  const pairs = [
    [0, 0, 3],
    [0, 1, 40],
    [1, 1, 25],
    [1, 2, 0.5],
    [2, 1, 7],
    [3, 2, 900],
  ].map(([target, detection, weight]) => ({ target, detection, weight }));
  const found = associate(pairs, 4, 3);
  expectClose(found.pairs, enumerated(pairs).pairs, 1e-6);
  expect(found.logTotal).toBeCloseTo(enumerated(pairs).logTotal, 6);
});

it('with loops it stays near enumeration, and gives each detection away once', () => {
  const random = seededRandom(3);
  const errors = Array.from({ length: 200 }, () => {
    const pairs = drawn(random, 4, 0.6);
    const found = associate(pairs, 4, 4);
    const taken = [0, 1, 2, 3].map((j) =>
      pairs.reduce(
        (total, { detection }, e) => total + (detection === j ? found.pairs[e] : 0),
        found.freeDetections[j],
      ),
    );
    expectClose(taken, [1, 1, 1, 1], 1e-3);
    return enumerated(pairs).pairs.map((exact, e) => Math.abs(exact - found.pairs[e]));
  }).flat();
  expect(errors.reduce((a, b) => a + b) / errors.length).toBeLessThan(0.015);
  expect(Math.max(...errors)).toBeLessThan(0.2);
});

it('the best matching is that of enumeration', () => {
  const random = seededRandom(4);
  const totalOf = (own) => own.reduce((total, { weight }) => total + weight, 0);
  for (let i = 0; i < 300; i++) {
    const pairs = drawn(random, 5, random()).map((pair) => ({ ...pair, weight: 1 + random() * (i % 3) }));
    const found = bestMatching(
      pairs.map((pair) => ({ ...pair, row: pair.target, column: pair.detection, gain: pair.weight })),
    );
    expect(new Set(found.map(({ column }) => column)).size).toBe(found.length);
    expect(totalOf(found)).toBeCloseTo(Math.max(...matchings(pairs).map(totalOf)), 9);
  }
});

it('gospa pairs at the least cost, and charges for what is left over', () => {
  expect(
    gospa(
      [[0, 1]],
      [
        [0, 0],
        [50, 50],
      ],
      { cutoff: 10 },
    ),
  ).toEqual({ distance: Math.sqrt(51), localization: 1, missed: 1, spurious: 0 });
  expect(gospa([[2], [5]], [[0], [3]], { cutoff: 10, order: 1 }).distance).toBe(4);
  expect(gospa([], [], { cutoff: 1 }).distance).toBe(0);
  expect(() => gospa([[1]], [[1, 2]], { cutoff: 1 })).toThrow(/estimates\[0\]/);
});
