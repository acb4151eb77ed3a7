import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { findProgram } from '../scripts/chromium.js';
import { cli, scratch } from './support.js';

const TELL_TIME = `data:text/javascript,process.on('exit', () => console.error('cpu', process.cpuUsage().user + process.cpuUsage().system))`;

/** `seconds` is the processor time of all its threads, once it has ended. `secondsSoFar` needs Linux. */
export function startCommand(...words) {
  const child = spawn(process.execPath, ['--import', TELL_TIME, cli, ...words], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  let said = '';
  child.stderr.on('data', (text) => (said += text));
  return {
    child,
    seconds: once(child, 'close').then(() => /cpu (\d+)/.exec(said)[1] / 1e6),
    secondsSoFar: () =>
      readFileSync(`/proc/${child.pid}/stat`, 'utf8')
        .split(' ')
        .slice(13, 15)
        .reduce((sum, ticks) => sum + ticks / 100, 0),
  };
}

/** Runs a measurement with a server's port, and a function that gives its log so far. */
export async function withNats(measure) {
  const program = findProgram('nats-server');
  if (!program) return console.log('NATS is left out: there is no nats-server.');
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  const server = spawn(program, ['-a', '127.0.0.1', '-p', String(port), '-js', '-sd', scratch('store')]);
  let log = '';
  server.stderr.on('data', (text) => (log += text));
  try {
    while (!log.includes('Server is ready')) await sleep(20);
    await measure(port, () => log);
  } finally {
    server.kill();
    await once(server, 'close');
  }
}
