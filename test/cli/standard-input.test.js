import { describe, expect, it } from 'vitest';
import { densityflow } from '../support/command.js';

const message = (t, z = 2) => JSON.stringify({ t, z });

describe('standard input', () => {
  const input = `garbage\n${message(1)}\n{"t":2,"z":"x"}\n${'x'.repeat(70_000)}\n${message(3)}\n`;

  it('reports each malformed line with its place, and goes on', () => {
    const { status, lines } = densityflow(['run', 'rank-one', '-'], { input });
    expect([status, ...lines.map(({ kind, source }) => source ?? kind)]).toEqual([
      0,
      'stdin:1',
      'update',
      'stdin:3',
      'stdin:4',
      'update',
    ]);
    expect(lines[3].reason).toMatch(/longer than the limit/);
  });

  it('stops at the first with --strict', () => {
    expect(densityflow(['run', 'rank-one', '-', '--strict'], { input })).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/stdin:1: "garbage" is not JSON/),
    });
  });
});
