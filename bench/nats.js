// A fleet over NATS JetStream beside a local run of the same file, in events for each second of processor time, start-up included.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { simulate } from 'densityflow';
import { findProgram } from '../scripts/chromium.js';
import { cli, example, scratch, table } from './support.js';

const TELL_TIME = `data:text/javascript,process.on('exit', () => console.error('cpu', process.cpuUsage().user + process.cpuUsage().system))`;

/** `seconds` is the processor time of all its threads, once it has ended. */
function start(...words) {
  const child = spawn(process.execPath, ['--import', TELL_TIME, cli, ...words], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let said = '';
  child.stderr.on('data', (text) => (said += text));
  return { child, seconds: once(child, 'close').then(() => /cpu (\d+)/.exec(said)[1] / 1e6) };
}

async function measure(port, tracks) {
  const problem = (await example('vessels-flat'))({});
  const events = [...simulate({ ...problem, simulation: { ...problem.simulation, tracks, duration: 6e5 / tracks } })];
  const path = scratch('events.jsonl');
  writeFileSync(path, events.map((event) => JSON.stringify({ ...event, truth: undefined })).join('\n'));
  const nats = ['--nats', `nats://127.0.0.1:${port}/ships${tracks}`];
  const local = await start('run', 'vessels-flat', path, '--key', 'key').seconds;
  const fed = await start('feed', 'vessels-flat', path, '--key', 'key', ...nats).seconds;
  const worker = start('work', 'vessels-flat', '--max-tracks', '20000', ...nats);
  const connection = await connect({ servers: `127.0.0.1:${port}` });
  const { streams } = await jetstreamManager(connection);
  while ((await streams.info(`ships${tracks}-estimates`)).state.messages < events.length) await sleep(100);
  worker.child.kill('SIGINT');
  await connection.close();
  const worked = await worker.seconds;
  return [tracks, ...[local, worked, fed].map((seconds) => events.length / seconds), local / worked];
}

const program = findProgram('nats-server');
if (program) {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  const server = spawn(program, ['-a', '127.0.0.1', '-p', String(port), '-js', '-sd', scratch('store')], {
    stdio: 'ignore',
  });
  try {
    const rows = [await measure(port, 100), await measure(port, 10_000)];
    table('vessels over NATS', ['tracks', 'run, events a core-second', 'work', 'feed', 'work over run'], rows);
  } finally {
    server.kill();
    await once(server, 'close');
  }
} else console.log('NATS is left out: there is no nats-server.');
