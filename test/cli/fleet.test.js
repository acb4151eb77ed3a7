/** @module-tag slow */
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { drive } from '../fixtures/drive.js';
import { densityflow, scratchFolder } from '../support/command.js';
import { expectClose } from '../support/run.js';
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

describe('--checkpoint', () => {
  const words = (path, input) => ['run', module, input, '--key', 'tag', '--checkpoint', path];
  const start = file('start.csv', `t,tag,z\n${rows.slice(0, 250).join('\n')}`);

  it('goes on from the middle of a file that is given whole again', () => {
    const lines = [start, data].flatMap((input) => densityflow(words(file('fleet'), input)).lines);
    expect(byKey(lines)).toEqual(expected());
  });

  it('opens a stored fleet of format 2', () => {
    const path = file('stored', readFileSync(new URL('../fixtures/fleet-2.checkpoint', import.meta.url)));
    const { lines } = densityflow(words(path, file('rest.csv', `t,tag,z\n${rows.slice(250).join('\n')}`)));
    expectClose(lines[0].mean, expected()[lines[0].key].find(({ t }) => t === lines[0].t).mean, 1e-9);
    expect(densityflow(['run', module, data, '--checkpoint', path]).stderr).toMatch(/is a fleet's. Add --key/);
  });
});

it('vessels simulates a fleet when it has no input', () => {
  expect(densityflow(['run', 'vessels', '--duration', '10']).lines.map(({ key, kind }) => key + kind)).toEqual(
    [1, 2, 3, 4, 5].map((key) => `${key}update`),
  );
});

it('opens a stored fleet of cars of format 3, and goes on as an unbroken run does', () => {
  const path = file('cars', gunzipSync(readFileSync(new URL('../fixtures/vehicle-3.checkpoint.gz', import.meta.url))));
  const run = (text, ...words) =>
    densityflow(['run', 'vehicle', file('drive.jsonl', text), '--key', 'key', ...words]).lines;
  expectClose(
    run(drive(6, 12), '--checkpoint', path).map(({ mean }) => mean),
    run(drive(0, 12))
      .slice(6)
      .map(({ mean }) => mean),
    0.05,
  );
});
