// The papers' own experiments, on their own grids.
import * as flow from 'densityflow';
import { gaussianSum } from '../test/support/kalman.js';
import { collect, errorOf, recorded, table, timed } from './support.js';

const waves = [];
for (const [name, points] of [
  ['spinning-disk', 64],
  ['reentry', 32],
]) {
  const { problem, events } = await recorded(name);
  for (const printed of [true, false]) {
    const { result, ms } = timed(() => collect(events, flow.waveFilter(problem, { grid: { points }, printed })), 3);
    waves.push([
      `${name}, ${points}²`,
      printed ? 'once an interval' : 'Strang substeps',
      errorOf(name, result),
      ms / events.length,
    ]);
  }
}
table('The wave filter', ['case', 'noise', 'error', 'ms a step'], waves);

const { problem, events } = await recorded('mixture-1d');
const exact = gaussianSum(events).map(
  ({ parts }) =>
    (s) =>
      parts.reduce(
        (sum, { weight, mean, variance }) =>
          sum + (weight * Math.exp(-((s[0] - mean) ** 2) / (2 * variance))) / Math.sqrt(2 * Math.PI * variance),
        0,
      ),
);
const options = { grid: { fixed: { x: [-10, 10] }, points: 200 }, substeps: { seconds: 0.01 }, density: true };
const schemes = [
  ['separation, as printed', flow.separationFilter, true],
  ['implicit, as printed', flow.implicitFilter, true],
  ['separation', flow.separationFilter],
  ['implicit', flow.implicitFilter],
  ['wave', flow.waveFilter],
];
table(
  'J(t) = ∫(p̂ - p)² on mixture-1d, Δx = 0.1, Δt = 0.01',
  ['scheme', 't = 0.1', 't = 0.7', 't = 1.3', 'mean over the updates'],
  schemes.map(([name, pipeline, printed]) => {
    const J = collect(events, pipeline(problem, { ...options, printed })).map(({ density }, i) =>
      flow.integratedSquaredError(density, exact[i]),
    );
    return [name, ...[J[1], J[7], J[13], J.reduce((a, b) => a + b) / J.length].map((value) => value.toExponential(1))];
  }),
);
