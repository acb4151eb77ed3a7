// One prediction by each of the linear predictors.
import * as flow from 'densityflow';
import { identity } from 'rxjs';
import { collect, table, timed } from './support.js';

/** A slow rotation with the given noise, in any number of states. */
const dynamicsOf = (size, variance) => {
  const all = Array.from({ length: size }, (_, i) => i);
  return flow.linearMap({
    every: 1,
    matrix: all.map((i) => all.map((j) => (i === j ? 0.95 : 0.1 * Math.sign(i - j)))),
    noise: flow.gaussian({ covariance: all.map(() => variance) }),
  });
};

function predict(stage, size, grid, repeats) {
  const [start] = collect(
    [{ t: 0, tick: true }],
    flow.bayesFilter({ prior: flow.gaussian({ covariance: Array(size).fill(1) }), grid, update: identity }),
  );
  // A fresh copy each time, so that no measurement of the density is reused.
  const steps = Array.from({ length: repeats }, () => ({ ...start, to: 1, density: start.density.weighted(() => 1) }));
  return timed(() => collect([steps.pop()], stage)[0], repeats);
}

table(
  'Efficient against direct prediction',
  ['cells', 'pmpConvolve (ms)', 'directPredict (ms)', 'times faster', 'in the paper'],
  [
    [99, 2, 426],
    [8, 5, 771],
  ].map(([points, size, paper]) => {
    const [fast, slow] = [
      [flow.pmpConvolve, 101],
      [flow.directPredict, 1],
    ].map(([stage, repeats]) => predict(stage(dynamicsOf(size, 0.8)), size, { points }, repeats).ms);
    return [`${points}^${size}`, fast, slow, slow / fast, paper];
  }),
);

table(
  'Growth of pmpConvolve in two states',
  ['cells', 'ms', 'ns / (N log₂ N)'],
  [64, 128, 256, 512, 1024].map((points) => {
    const { ms } = predict(flow.pmpConvolve(dynamicsOf(2, 0.5)), 2, { points }, 9);
    return [points ** 2, ms, (1e6 * ms) / points ** 2 / Math.log2(points ** 2)];
  }),
);

const grid = { points: 99, fixed: { x0: [-6, 6], x1: [-6, 6] } };
const narrow = dynamicsOf(2, 0.02);
const rows = [
  ['directPredict', flow.directPredict(narrow), 1],
  ['sparse, computed', flow.sparseKernelPredict(narrow, { threshold: 10, cacheBytes: 0 }), 5],
  ['sparse, cached', flow.sparseKernelPredict(narrow, { threshold: 10 }), 9],
  ['pmpConvolve', flow.pmpConvolve(narrow), 21],
];
table(
  'The sparse kernel at threshold 10, on a fixed 99² grid (the dense matrix would take 768 MB)',
  ['predictor', 'ms', 'sparsity (%)', 'dropped mass', 'cache (MB)'],
  rows.map(([name, stage, repeats]) => {
    const { result, ms } = predict(stage, 2, grid, repeats);
    const { kernel } = collect([result], flow.estimate())[0].health;
    return [name, ms, 100 * kernel?.sparsity, kernel?.droppedMass, kernel?.cacheBytes / 1e6];
  }),
);
