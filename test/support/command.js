import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, onTestFinished, vi } from 'vitest';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const cli = join(root, 'dist/cli/main.js');

export const parseLines = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

/** Runs the built command to its end. */
export function densityflow(words, settings = {}) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [cli, ...words], {
    encoding: 'utf8',
    maxBuffer: 1 << 28,
    ...settings,
  });
  return {
    status,
    stdout,
    stderr,
    get lines() {
      return parseLines(stdout);
    },
  };
}

/** A folder that goes when the test file ends. The function returns a path in it, and writes there if given contents. */
export function scratchFolder(parent = tmpdir()) {
  const folder = mkdtempSync(join(parent, 'densityflow-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return (name, contents) => {
    if (contents !== undefined) writeFileSync(join(folder, name), contents);
    return join(folder, name);
  };
}

/** Starts a program that is killed when the test ends. Its output gathers in `stdout` and `stderr`. */
export function start(program, words, settings = {}) {
  const child = spawn(program, words, settings);
  const running = {
    child,
    stdout: '',
    stderr: '',
    exited: once(child, 'close').then(([status]) => status),
    get lines() {
      return parseLines(this.stdout.slice(0, this.stdout.lastIndexOf('\n') + 1));
    },
  };
  for (const name of ['stdout', 'stderr'])
    child[name].setEncoding('utf8').on('data', (text) => (running[name] += text));
  onTestFinished(() => void child.kill('SIGKILL'));
  return running;
}

export const startCommand = (words) => start(process.execPath, [cli, ...words]);

export const until = (condition) => vi.waitUntil(condition, { timeout: 30_000, interval: 20 });

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
