// The grid filters through RxJS, beside the same method in plain loops on a box that was chosen by hand.
import { pathToFileURL } from 'node:url';
import * as flow from 'densityflow';
import { collect, errorOf, recorded, shared, table } from './support.js';

const { splitStep } = await import(pathToFileURL(`${shared}/peers/split-step.mjs`));
const { warm } = await import(pathToFileURL(`${shared}/peers/unscented.mjs`));

const CASES = [
  ['van-der-pol', 'waveFilter'],
  ['turn-bearing', 'pointMassFilter'],
  ['mixture-2d', 'pointMassFilter'],
  ['plaza-walk', 'pointMassFilter'],
];
const TURNS = 12;

/** Traced paths are kept with the model. Each run gets one that is not known yet, and so pays for its own tracing, as the peer's does. */
function withOwnModel(problem) {
  const { dynamics } = problem;
  const model = {};
  const flowOf = (inputs, states) => {
    const known = dynamics.flow(inputs, states);
    return { ...known, identity: { ...known.identity, model } };
  };
  return { ...problem, dynamics: { ...dynamics, flow: flowOf } };
}

const rows = [];
for (const [name, named] of CASES) {
  const { problem, events } = await recorded(name);
  const peer = splitStep(name);
  const lines = [];
  peer((line) => lines.push(line));
  for (const pipeline of ['autoFilter', named]) {
    const run = () => collect(events, flow[pipeline](withOwnModel(problem)));
    // The least of each over turns, since the machine's speed drifts.
    const turns = Array.from({ length: TURNS }, () => [warm(run, 0.5), warm(peer, 0.2)]);
    const [ours, theirs] = [0, 1].map((side) => Math.min(...turns.map((turn) => turn[side])) / events.length);
    rows.push([name, pipeline, errorOf(name, run()), errorOf(name, lines), ours, theirs, ours / theirs]);
  }
}
const ratios = rows.map((row) => row.at(-1));
const mean = Math.exp(ratios.reduce((total, ratio) => total + Math.log(ratio), 0) / ratios.length);
table(
  'Beside a split-step filter by hand',
  ['case', 'pipeline', 'error', "peer's", 'ms a step', "peer's", 'times as long'],
  [...rows, ['geometric mean', '', '', '', '', '', mean]],
);
