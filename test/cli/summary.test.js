/** @module-tag slow */
import { expect, it } from 'vitest';
import { densityflow, scratchFolder } from '../support/command.js';
import { settled } from '../support/dense.js';

const file = scratchFolder();
const run = (zs, ...flags) =>
  densityflow([
    'run',
    'test/fixtures/problem.js',
    file('z.csv', `t,z\n${zs.map((z, t) => `${t},${z}\n`).join('')}`),
    ...flags,
  ]);

it('counts a measurement that was believed after all once, and says what the log-likelihood leaves out', () => {
  const { stderr, lines, status } = run([0, 9999, 1, 500, 501, 499]);
  const total = settled(lines).reduce((sum, { logLikelihood = 0 }) => sum + logLikelihood, 0);
  expect(status).toBe(0);
  expect(stderr).toMatch(/z.csv:5: applied after all/);
  expect(stderr).toMatch(/5 updates, 0 predictions, 1 rejected/);
  expect(stderr).toContain(
    `Form: gaussian. Log-likelihood ${total.toFixed(2)}, which leaves out 1 rejected measurement.`,
  );
});

it('fails with the cause when no row could be applied, but not on an empty file', () => {
  expect(run([9999, 9999])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/No measurement could be applied.*prior is likely far/),
  });
  expect(run([]).status).toBe(0);
});

it.each([
  ['--points', '32'],
  ['--tolerance', '1e-6'],
  ['--max-cells', '1000'],
])('%s with no scheme asks for a grid', (...flags) => expect(run([0], ...flags).lines[0].health.form).toBe('grid'));
