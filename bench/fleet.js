// Updates a second and memory per track, on one thread.
import * as flow from 'densityflow';
import { Subject } from 'rxjs';
import { example, table, timed } from './support.js';

const [tags, vessels] = [await example('turn-bearing'), (await example('vessels'))({})];
const used = async () => {
  // Array buffers are freed a moment after the collection.
  for (let i = 0; i < 2; i++) await new Promise((resolve) => setTimeout(resolve, 100, globalThis.gc()));
  return process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers;
};

const rows = [];
for (const [name, problem, duration, tracks] of [
  ['turn-bearing, 2 states', tags, 1, 1000],
  ['turn-bearing, 2 states', tags, 1, 10_000],
  ['vessels, 4 states', vessels, 20, 1000],
]) {
  const events = [...flow.simulate({ ...problem, simulation: { ...problem.simulation, tracks, duration } })];
  const [input, before] = [new Subject(), await used()];
  const running = input
    .pipe(
      flow.perKey((first) =>
        flow.pointMassFilter({ ...problem, prior: problem.fleet?.priorFrom(first) ?? problem.prior }, { history: 0 }),
      ),
    )
    .subscribe();
  const [opening, steady] = [events.slice(0, tracks), events.slice(tracks)].map(
    (part) => (1000 * part.length) / timed(() => part.forEach((event) => input.next(event))).ms,
  );
  rows.push([name, tracks, opening, steady, ((await used()) - before) / tracks / 1024]);
  running.unsubscribe();
}
table('A fleet on one thread', ['model', 'tracks', 'new tracks a second', 'updates a second', 'KiB a track'], rows);
