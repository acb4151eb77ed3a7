import { expect, it } from 'vitest';
import { redact } from '../../src/support/redact.js';
import { densityflow } from '../support/command.js';

it('addresses lose their credentials in messages', () => {
  expect(redact('at ws://me:p@ss@host:1/a?token=abc: failed, mqtt://u:pw@h/t')).toBe(
    'at ws://host:1/a: failed, mqtt://h/t',
  );
  const { stderr, status } = densityflow(['run', 'rank-one', 'ftp://me:hunter2@127.0.0.1/x']);
  expect([status, stderr.includes('hunter2')]).toEqual([2, false]);
});
