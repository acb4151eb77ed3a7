// A fleet over NATS JetStream beside a local run of the same file, in events for each second of processor time, start-up included.
import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { simulate } from 'densityflow';
import { startCommand, withNats } from './processes.js';
import { example, scratch, table } from './support.js';

async function measure(port, tracks) {
  const problem = (await example('vessels-flat'))({});
  const events = [...simulate({ ...problem, simulation: { ...problem.simulation, tracks, duration: 6e5 / tracks } })];
  const path = scratch('events.jsonl');
  writeFileSync(path, events.map((event) => JSON.stringify({ ...event, truth: undefined })).join('\n'));
  const nats = ['--nats', `nats://127.0.0.1:${port}/ships${tracks}`];
  const local = await startCommand('run', 'vessels-flat', path, '--key', 'key').seconds;
  const fed = await startCommand('feed', 'vessels-flat', path, '--key', 'key', ...nats).seconds;
  const worker = startCommand('work', 'vessels-flat', '--max-tracks', '20000', ...nats);
  const connection = await connect({ servers: `127.0.0.1:${port}` });
  const { streams } = await jetstreamManager(connection);
  while ((await streams.info(`ships${tracks}-estimates`)).state.messages < events.length) await sleep(100);
  worker.child.kill('SIGINT');
  await connection.close();
  const worked = await worker.seconds;
  return [tracks, ...[local, worked, fed].map((seconds) => events.length / seconds), local / worked];
}

await withNats(async (port) =>
  table(
    'vessels over NATS',
    ['tracks', 'run, events a core-second', 'work', 'feed', 'work over run'],
    [await measure(port, 100), await measure(port, 10_000)],
  ),
);
