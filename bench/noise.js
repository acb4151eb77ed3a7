// Noise that is not added, as a stochasticMap and as a transitionDensity.
import * as flow from 'densityflow';
import { collect, inTurns, table, timed, trial, worstOf } from './support.js';

const logNormal = (miss, deviation) =>
  -((miss / deviation) ** 2) / 2 - Math.log(Math.abs(deviation) * Math.sqrt(2 * Math.PI));
const standard = flow.gaussian({ covariance: 1 });
const draw = (random) => standard.sample(random)[0];

const boxMean = (s, k) => (k < 4 ? s[k] + s[k + 4] : s[k]);
const boxDeviation = (s, k) => s[3] / (k < 4 ? 25 : 150);

const wheelDeviations = ({ turn1, distance, turn2 }) =>
  [Math.hypot(turn1, distance), Math.hypot(turn1, distance, turn2), Math.hypot(turn2, distance)].map(
    (own) => 0.2 * own,
  );

const DENSITIES = {
  boxes: flow.transitionDensity({
    every: 1,
    logDensity: (next, s) =>
      next.reduce((log, value, k) => log + logNormal(value - boxMean(s, k), boxDeviation(s, k)), 0),
    sample: (s, _, random) => Array.from(s, (__, k) => boxMean(s, k) + boxDeviation(s, k) * draw(random)),
  }),
  odometry: flow.transitionDensity({
    on: 'wheels',
    logDensity(next, s, inputs) {
      const driven = Math.hypot(next[0] - s[0], next[1] - s[1]);
      const heading = Math.atan2(next[1] - s[1], next[0] - s[0]);
      const wrapped = (angle) => Math.atan2(Math.sin(angle), Math.cos(angle));
      const misses = [
        wrapped(heading - s[2] - inputs.turn1),
        driven - inputs.distance,
        wrapped(next[2] - heading - inputs.turn2),
      ];
      return wheelDeviations(inputs).reduce((log, own, k) => log + logNormal(misses[k], own), -Math.log(driven));
    },
    sample(s, inputs, random) {
      const [first, slip, second] = wheelDeviations(inputs).map((own) => own * draw(random));
      const heading = s[2] + inputs.turn1 + first;
      const driven = inputs.distance + slip;
      return [s[0] + driven * Math.cos(heading), s[1] + driven * Math.sin(heading), heading + inputs.turn2 + second];
    },
  }),
};

const rows = [];
for (const [name, dynamics] of Object.entries(DENSITIES)) {
  const { problem, events } = await trial(name);
  const run = (own, repeats) => () => timed(() => collect(events, flow.autoFilter(own)), repeats);
  const [ours, theirs] = inTurns(3, run(problem, 9), run({ ...problem, dynamics }, 1));
  const count = events.filter(({ sensor }) => sensor in problem.sensors).length;
  rows.push([
    name,
    worstOf(name, ours.result),
    worstOf(name, theirs.result),
    ours.ms / count,
    theirs.ms / count,
    theirs.ms / ours.ms,
  ]);
}
table(
  'Noise that is not added',
  ['trial', 'worst error', "the density's", 'ms a measurement', "the density's", 'times faster'],
  rows,
);
