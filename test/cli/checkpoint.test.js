/** @module-tag slow */
import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { densityflow, scratchFolder, startCommand, until } from '../support/command.js';

const file = scratchFolder();

describe('the command', () => {
  const data = file(
    'z.csv',
    `t,z\n${Array.from({ length: 250 }, (_, i) => `${i / 100},${Math.sin(i / 20)}`).join('\n')}`,
  );
  const words = ['run', 'rank-one', data, '--tick', '0.125', '--points', '16'];
  let whole;

  it.each(['SIGKILL', 'SIGINT'])('goes on after %s as if it had not stopped', async (signal) => {
    whole ??= densityflow(words).stdout;
    const path = file(signal);
    const first = startCommand([...words, '--checkpoint', path, '--speed', '1']);
    await until(() => (signal === 'SIGKILL' ? existsSync(path) : first.stdout !== ''));
    first.child.kill(signal);
    expect(await first.exited).toBe(signal === 'SIGINT' ? 0 : null);
    const { stdout, status } = densityflow([...words, '--checkpoint', path]);
    expect([status, whole.startsWith(first.stdout), whole.endsWith(stdout)]).toEqual([0, true, true]);
    expect(stdout.length).toBeLessThan(whole.length);
    expect(first.stdout.length + stdout.length).toBeGreaterThanOrEqual(whole.length);
  });

  it('leaves a damaged checkpoint as it is', () => {
    const path = file('damaged', 'not a checkpoint at all');
    expect(densityflow([...words, '--checkpoint', path])).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(/damaged: This is not a checkpoint/),
    });
    expect(readFileSync(path, 'utf8')).toBe('not a checkpoint at all');
  });

  it('refuses a file that another run has, and a single absurd time after a restart', async () => {
    const live = ['run', 'rank-one', '-', '--checkpoint', file('shared'), '--max-gap', '10'];
    const first = startCommand(live);
    first.child.stdin.write('t,z\n0,1\n1,1\n');
    await until(() => first.lines.length === 2);
    expect(densityflow(live)).toMatchObject({ status: 1, stderr: expect.stringMatching(/in use by another run/) });
    first.child.stdin.end();
    await first.exited;
    expect(densityflow(live, { input: 't,z\n500,1\n2,1\n' }).lines.map(({ kind }) => kind)).toEqual([
      'rejected',
      'update',
    ]);
  });

  it('ends quietly when the pipe closes, and saves', async () => {
    const running = startCommand(['run', 'volatility', '--duration', '1e9', '--checkpoint', file('piped')]);
    await until(() => running.stdout !== '');
    running.child.stdout.destroy();
    expect([await running.exited, running.stderr, existsSync(file('piped'))]).toEqual([0, '', true]);
  });
});
