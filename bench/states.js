// The conditional grid's cost by the number of states, with two of them gridded.
import * as flow from 'densityflow';
import { collect, table, timed } from './support.js';

const noise = flow.gaussian({ covariance: 0.25 });
const rows = [4, 6, 10, 20, 40].map((size) => {
  // A target in the plane, whose ranges are off by the sum of any number of slow biases.
  const biases = Array(size - 4).fill(0.05 / size);
  const motion = flow.constantVelocity({ diffusion: [0.5, 0.5] });
  const rangeFrom = (x, y) =>
    flow.sensor({
      fields: ['range'],
      noise,
      measure(s) {
        let range = Math.sqrt((s[0] - x) ** 2 + (s[2] - y) ** 2);
        for (let k = 4; k < size; k++) range += s[k];
        return range;
      },
    });
  const problem = {
    prior: flow.gaussian({ covariance: [1, 1, 1, 1, ...biases] }),
    start: 0,
    dynamics:
      size === 4
        ? motion
        : flow.independentDynamics([motion, flow.ornsteinUhlenbeck({ timeConstant: 30, variance: biases })]),
    sensors: { east: rangeFrom(60, 0), north: rangeFrom(0, 60) },
    simulation: { duration: 10, schedule: { east: { every: 0.25 }, north: { every: 0.25 } } },
  };
  const events = [...flow.simulate(problem)];
  const { result, ms } = timed(() => collect(events, flow.autoFilter(problem)), 3);
  return [size, result.at(-1).health.form, result.at(-1).health.cells, ms / events.length];
});
table(
  'Two states gridded',
  ['states', 'form', 'cells', 'ms a step', 'power of the states'],
  rows.map((row, i) => [...row, i > 0 ? Math.log(row[3] / rows[i - 1][3]) / Math.log(row[0] / rows[i - 1][0]) : '']),
);
