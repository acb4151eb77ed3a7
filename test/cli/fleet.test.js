import { describe, expect, it } from 'vitest';
import { densityflow, scratchFolder } from '../support/command.js';
import { fleetOfTags } from '../support/tags.js';

const file = scratchFolder();
const { module, rows, data, byKey, expected } = fleetOfTags(file);

describe('--workers', () => {
  it('gives the same bits, in the same order for each key', () => {
    expect(Object.keys(expected())).toHaveLength(12);
    expect(byKey(densityflow(['run', module, data, '--key', 'tag', '--workers', '3']).lines)).toEqual(expected());
  });

  it('keeps the order of a key that retires and returns', () => {
    const words = ['run', module, file('few.csv', `t,tag,z\n${rows.slice(0, 80).join('\n')}`), '--key', 'tag'];
    const [one, three] = [[], ['--workers', '3']].map((more) =>
      byKey(densityflow([...words, '--max-idle', '2', ...more]).lines),
    );
    expect(Object.values(one).flat()).toHaveLength(80);
    expect(three).toEqual(one);
  });

  it('makes an error of a crashed worker', () => {
    expect(densityflow(['run', module, data, '--key', 'tag', '--workers', '2', '--param', 'crash=5'])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/Worker \d stopped, with status 7/),
    });
  });
});

it('vessels simulates a fleet when it has no input', () => {
  expect(densityflow(['run', 'vessels', '--duration', '10']).lines.map(({ key, kind }) => key + kind)).toEqual(
    [1, 2, 3, 4, 5].map((key) => `${key}update`),
  );
});
