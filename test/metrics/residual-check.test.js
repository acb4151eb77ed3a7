import * as flow from 'densityflow';
import { expect, it } from 'vitest';
import { someResiduals } from '../../src/filter/residuals.js';
import { ResidualCheck } from '../../src/metrics/residual-check.js';
import { walk } from '../support/models.js';
import { collect, expectClose, readings } from '../support/run.js';

const model = (noise, diffusion) => walk(undefined, flow.gaussian({ covariance: noise }), diffusion);
const filtered = (events, problem, pipeline = flow.autoFilter) =>
  collect(events, pipeline(problem, { residuals: someResiduals(problem.sensors, { first: Infinity, every: 1 }) }));

function findings(estimates) {
  const check = new ResidualCheck();
  estimates.forEach((estimate) => check.add(estimate));
  return check.findings().join(' ');
}

it("a Gaussian's residual is its normalised innovation", () => {
  const [
    {
      residuals: [{ score, interval, state }],
    },
  ] = filtered(readings([3], 2), model(1, 1));
  expectClose([score, ...interval, state], [1.5, -3.92, 3.92, 0], 1e-12);
});

it.each([
  [1, 0.1, /^$/],
  [0.01, 0.001, /about (9|1\d)[.\d]* times too large.*standard deviation given.*densityflow fit/],
  [100, 10, /times too small/],
  [1, 1e-4, /correlated.*too little process noise.*unit of time/],
])('a model with the variances %d and %d, on data of 1 and 0.1', (noise, diffusion, words) =>
  expect(findings(filtered(flow.simulate(model(1, 0.1), { duration: 300 }), model(noise, diffusion)))).toMatch(words),
);

it('the ranks of a sensor with only a log-likelihood are standard normal, also where values tie', () => {
  const coin = flow.sensor({
    fields: ['z'],
    logLikelihood: (s, { z }) => -Math.log1p(Math.exp(z ? -s[0] : s[0])),
    sample: (s, _, random) => Number(random() < 1 / (1 + Math.exp(-s[0]))),
  });
  const problem = { ...model(1, 0.01), sensors: { s: coin } };
  const estimates = filtered(flow.simulate(problem, { duration: 400 }), problem);
  expectClose(estimates.reduce((total, { residuals }) => total + residuals[0].score ** 2, 0) / 400, 1, 0.25);
  expect(findings(estimates)).toBe('');
});

it('says in one sentence what is wrong with four fields alike', () => {
  const check = new ResidualCheck();
  for (let i = 0; i < 200; i++)
    check.add({
      kind: 'update',
      sensor: 's',
      residuals: [...'abcd'].map((field, k) => ({ field, score: 10 * Math.sin(i * i * (k + 1)) })),
    });
  expect(check.findings()).toEqual([
    expect.stringMatching(/^The residuals of a \(s\), b \(s\), c \(s\) and d \(s\) are .* too large/),
    expect.any(String),
  ]);
});
