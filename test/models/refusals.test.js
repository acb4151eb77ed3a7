import {
  defineProblem,
  diffuse,
  gaussian,
  linearDynamics,
  linearSensor,
  logDensity,
  mixture,
  point,
  pointMassFilter,
  predictEvery,
  sensor,
  simulate,
  uniform,
} from 'densityflow';
import { expect, it } from 'vitest';
import { reading, walk } from '../support/models.js';
import { collect, readings } from '../support/run.js';

const noise = gaussian({ covariance: 1 });
const measuring = (measure, fields = ['z']) => ({
  ...walk(),
  sensors: { s: sensor({ fields, measure, noise: gaussian({ covariance: fields.map(() => 1) }) }) },
});

it.each([
  [() => gaussian({ mean: [0, 0], covariance: [1, 1, 1] }), /covariance must have 2 entries, not 3/],
  [
    () =>
      gaussian({
        covariance: [
          [1, 2],
          [2, 1],
        ],
      }),
    /covariance is indefinite: \[0\]\[1\] is 2/,
  ],
  [
    () =>
      gaussian({
        covariance: [
          [1, 0.9, 0.9],
          [0.9, 1, -0.9],
          [0.9, -0.9, 1],
        ],
      }),
    /indefinite.*Reduce/,
  ],
  [
    () =>
      gaussian({
        covariance: [
          [1, 0.5],
          [0, 1],
        ],
      }),
    /must be symmetric/,
  ],
  [() => gaussian({ mean: NaN, covariance: 1 }), /mean\[0\] must be a finite number/],
  [() => gaussian({ cov: 1 }), /no option "cov". It takes mean, covariance/],
  [() => uniform({ x: [2, 1] }), /box.x must be \[low, high\]/],
  [() => mixture([[-1, noise]]), /weight of part 0 must be above zero/],
  [
    () =>
      mixture([
        [1, noise],
        [1, point([0, 0])],
      ]),
    /part 1 has 2 axes/,
  ],
  [() => logDensity((s) => Math.log(s[0]), { within: { x: [-1, 1] } }), /at x = -.* returned NaN/],
  [() => logDensity(() => -Infinity, { within: [[0, 1]] }), /zero all over its box/],
  [() => linearDynamics({ drift: [[0, 1]], diffusion: 1 }), /drift must be 1 × 1, not 1 × 2/],
  [() => linearDynamics({ drift: [[0]], diffusion: -1 }), /diffusion has the variance -1/],
  [
    () =>
      diffuse([
        [1, 3],
        [3, 1],
      ]),
    /diffuse: diffusion is indefinite/,
  ],
  [
    () => sensor({ fields: ['a', 'b'], measure: () => 0, noise: gaussian({ covariance: [1] }) }),
    /noise has 1 axes, but there are 2 fields/,
  ],
  [() => sensor({ fields: ['t'], measure: () => 0, noise }), /"t".*reserved/],
  [() => pointMassFilter(walk(undefined, point(0))), /noise is singular/],
  [() => reading(0.5), /noise must be a distribution/],
  [() => predictEvery({ seconds: 0 }), /seconds must be above zero/],
  [() => defineProblem({ ...walk(), prior: point([0, 0]) }), /dynamics has 1 axes, but the prior has 2 states/],
  [
    () => defineProblem({ ...walk(), sensors: { s: linearSensor({ fields: ['z'], matrix: [[1, 0]], noise }) } }),
    /matrix of sensor "s" has 2 axes/,
  ],
  [() => defineProblem(measuring((s) => s[1])), /At x = .*sensor "s" gave NaN.*state\[0\] to state\[0\]/],
  [() => defineProblem(measuring((s) => [s[0], s[0]], ['a', 'b'])), /write all 2 results to its third argument/],
  [
    () => pointMassFilter(walk(gaussian({ covariance: [1, 1, 1, 1] })), { grid: { points: 1000 } }),
    /1000000000000 cells is past the budget/,
  ],
  [() => pointMassFilter(walk(gaussian({ covariance: Array(12).fill(1) }))), /past the budget.*maxCells/],
  [
    () =>
      pointMassFilter(
        walk(
          mixture([
            [1, point(0)],
            [1, point(1)],
          ]),
        ),
      ),
    /too narrow for their distance apart/,
  ],
  [
    () => pointMassFilter(walk(), { grid: { fixed: { x: [50, 60] }, points: 32 } }),
    /grid.fixed holds 0.0 of the prior/,
  ],
])('is refused when built: %s', (build, message) => expect(build).toThrow(message));

it('names the state at which a function fails in a run', () => {
  const problem = measuring((s) => Math.sqrt(2 - s[0]));
  expect(() => collect(readings([1]), pointMassFilter(problem))).toThrow(
    /At x = 2\.\d+, the measure function of sensor "s" gave NaN/,
  );
});

it('stops when the prediction overflows', () => {
  const problem = { ...walk(), dynamics: linearDynamics({ drift: [[1]], diffusion: 1 }) };
  expect(() => collect(readings([1], 1000), pointMassFilter(problem))).toThrow(/overflows.*unstable/);
});

it('says what a simulation lacks', () => {
  const withSensor = (declaration) => ({ ...walk(), sensors: { s: sensor({ fields: ['z'], ...declaration }) } });
  expect(() => [...simulate(withSensor({ logLikelihood: () => 0 }))]).toThrow(/give it a sample function/);
  expect(() => [...simulate(withSensor({ context: ['c'], measure: () => 0, noise }))]).toThrow(
    /schedule.s.values must supply its fields: "c" is missing/,
  );
});
