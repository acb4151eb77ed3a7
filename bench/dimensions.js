// Time, error and peak memory by the number of states, each in a process of its own.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { pointMassFilter, simulate } from 'densityflow';
import { linearCase, worstError } from '../test/support/kalman.js';
import { collect, table, timed } from './support.js';

const size = Number(process.env.STATES);
if (size) {
  // Pairs of position and velocity, with the positions measured.
  const all = Array.from({ length: size }, (_, i) => i);
  const H = all.filter((i) => i % 2 === 0).map((i) => all.map((j) => Number(i === j)));
  const F = all.map((i) => all.map((j) => Number(i % 2 === 0 && j === i + 1)));
  const { problem, exact } = linearCase({
    F,
    Q: all.map((i) => (i % 2 || i === size - 1 ? 0.5 : 0)),
    H,
    R: H.map(() => 4),
    mean: all.map(() => 0),
    P: all.map((i) => (i % 2 ? 1 : 4)),
    steps: size > 4 ? 12 : 200,
  });
  const events = [...simulate(problem)];
  const { result, ms } = timed(() => collect(events, pointMassFilter(problem)));
  console.log(
    JSON.stringify([
      size,
      result.at(-1).health.cells,
      worstError(result, exact(events)),
      ms / events.length,
      Math.round(process.resourceUsage().maxRSS / 1024),
    ]),
  );
} else {
  const rows = [1, 2, 3, 4, 5, 6].map((STATES) =>
    JSON.parse(execFileSync(process.execPath, [fileURLToPath(import.meta.url)], { env: { ...process.env, STATES } })),
  );
  table('pointMassFilter against Kalman', ['states', 'cells', 'worst error', 'ms a step', 'peak memory (MiB)'], rows);
}
