/** @module-tag slow */
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { densityflow, scratchFolder, startCommand, until } from '../support/command.js';

const file = scratchFolder();

it.each([
  ['SIGTERM', 'SIGTERM'],
  ['SIGINT', 'SIGTERM'],
])('%s and then %s end a step that never would', async (...signals) => {
  const module = file(
    'endless.mjs',
    `import { writeSync } from 'node:fs';
    import { gaussian, randomWalk, sensor } from 'densityflow';
    function measure(s, { t }) {
      if (t === 7) for (writeSync(2, 'stuck'); ; );
      return s[0];
    }
    export default { prior: gaussian({ covariance: 1 }), dynamics: randomWalk({ diffusion: 1 }), sensors: { s: sensor({ fields: ['z'], measure, noise: gaussian({ covariance: 1 }) }) } };`,
  );
  const running = startCommand(['run', module, file('endless.csv', 't,z\n7,1\n')]);
  await until(() => running.stderr.includes('stuck'));
  for (const signal of signals) await sleep(500).then(() => running.child.kill(signal));
  expect([await running.exited, running.child.signalCode]).toEqual([null, 'SIGKILL']);
});

it.each(['sparse', 'direct', 'wave', 'separation', 'implicit'])(
  'scheme %s refuses a step that would take minutes',
  (scheme) => {
    const module = file(
      'six.mjs',
      `import { constantVelocity, gaussian, sensor } from 'densityflow';
    export default { prior: gaussian({ covariance: [1, 1, 1, 1, 1, 1] }), start: 0, dynamics: constantVelocity({ diffusion: [1, 1, 1] }), sensors: { s: sensor({ fields: ['z'], measure: (s) => s[0], noise: gaussian({ covariance: 1 }) }) } };`,
    );
    const { status, stderr } = densityflow(['run', module, file('one.csv', 't,z\n1,1\n'), '--scheme', scheme], {
      timeout: 60_000,
      killSignal: 'SIGKILL',
    });
    expect([status, stderr]).toEqual([1, expect.stringMatching(/would take minutes.*scheme auto/)]);
  },
);
