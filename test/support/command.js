import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll } from 'vitest';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const cli = join(root, 'dist/cli/main.js');

export const parseLines = (text) => text.split('\n').filter(Boolean).map((line) => JSON.parse(line));

/** Runs the built command to its end. */
export function densityflow(words, settings = {}) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [cli, ...words], { encoding: 'utf8', maxBuffer: 1 << 28, ...settings });
  return { status, stdout, stderr, get lines() { return parseLines(stdout); } };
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
