import * as flow from 'densityflow';
import { expect, it } from 'vitest';
import { priorDeviations } from '../../src/series/model.js';
import { Scorer } from '../../src/series/score.js';
import { smoothSeries } from '../../src/series/smoother.js';
import { collect, expectClose } from '../support/run.js';

const times = Array.from({ length: 40 }, (_, i) => i + Math.sin(i) / 3);
const values = times.map((t) => Math.sin(t * t));
const seasons = [
  { period: 7, harmonics: [1, 3], diffusion: 0.02 },
  { period: 17, harmonics: [1], diffusion: 0.001 },
];

/** The same model by the public dynamics, whose first state is the sum of the parts, and whose seasons' first states are sums of their harmonics. */
function problemOf({ noise, prior, ...dynamics }) {
  const deviations = priorDeviations({ ...dynamics, prior });
  const first = deviations.length - 2 * dynamics.seasons.flatMap(({ harmonics }) => harmonics).length;
  const parts = deviations.map((_, i) => deviations.map((__, k) => Number(i === k)));
  if (dynamics.transient) parts[0][first - 1] = 1;
  let at = first;
  for (const { harmonics } of dynamics.seasons) {
    harmonics.forEach((_, j) => (parts[0][at + 2 * j] = parts[at][at + 2 * j] = 1));
    at += 2 * harmonics.length;
  }
  const covariance = parts.map((a) =>
    parts.map((b) => deviations.reduce((sum, own, k) => sum + a[k] * b[k] * own ** 2, 0)),
  );
  const row = deviations.map((_, k) => Number(k === 0));
  return {
    prior: flow.gaussian({ covariance }),
    dynamics: flow.structural(dynamics),
    sensors: {
      s: flow.linearSensor({ fields: ['z'], matrix: [row], noise: flow.gaussian({ covariance: noise ** 2 }) }),
    },
  };
}

it.each([
  ['a level', { seasons: [] }],
  [
    'a damped trend and a transient',
    { slope: 0.01, damping: 0.2, transient: { variance: 0.4, seconds: 3 }, seasons: [] },
  ],
  ['a trend and two seasons', { slope: 0.01, seasons }],
  ['everything', { slope: 0.01, damping: 0.2, transient: { variance: 0.4, seconds: 3 }, seasons }],
])('the quick filter and smoother agree with autoFilter on %s', (_, parts) => {
  const model = { level: 0.1, noise: 0.5, prior: { level: 3, slope: 1, season: 2 }, ...parts };
  const run = (own) =>
    collect(
      times.map((t, i) => ({ t, sensor: 's', z: own[i] })),
      flow.autoFilter(problemOf(model), { density: true }),
      flow.smooth(),
    );
  const logLikelihood = run(values).reduce((sum, estimate) => sum + (estimate.logLikelihood ?? 0), 0);
  expect(new Scorer([{ times, values }], model.seasons, 0).score(model)).toBeCloseTo(logLikelihood, 6);

  const withGaps = values.map((value, i) => (i % 9 === 4 || i > 36 ? NaN : value));
  const exact = run(withGaps).filter(({ kind }) => kind === 'smoothed');
  const { means, variances } = smoothSeries(model, { times, values: withGaps });
  expectClose(
    means,
    exact.map(({ mean }) => mean[0]),
    1e-7,
  );
  expectClose(
    variances,
    exact.map(({ covariance }) => covariance[0][0]),
    1e-7,
  );
});
