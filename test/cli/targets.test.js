/** @module-tag slow */
import { simulate } from 'densityflow';
import { expect, it } from 'vitest';
import radar from '../../examples/radar.js';
import { densityflow, scratchFolder } from '../support/command.js';

const file = scratchFolder();
const rows = [...simulate(radar({}), { duration: 40 })].flatMap(({ t, detections }) =>
  detections.map(({ range, bearing }) => `${t},${range},${bearing}`),
);
const table = (name, some) => file(name, ['t,range,bearing', ...some].join('\n'));

it('run gives keyed lines, and goes on from a checkpoint', () => {
  const whole = densityflow(['run', 'radar', table('all.csv', rows)]).lines;
  expect(whole[0]).toMatchObject({ kind: 'update', key: '1', began: true, existence: expect.any(Number) });
  const run = (path) => densityflow(['run', 'radar', path, '--checkpoint', file('state')]).lines;
  expect([
    ...run(
      table(
        'half.csv',
        rows.filter((row) => parseFloat(row) < 20),
      ),
    ),
    ...run(file('all.csv')),
  ]).toEqual(whole);
});

it('run names the columns of a table, and refuses what is for one target', () => {
  expect(densityflow(['run', 'radar', '--duration', '10', '--format', 'csv']).stdout).toMatch(
    /^"t","kind","key","existence",.*\n2,"update",1,0\./,
  );
  expect(densityflow(['run', 'radar', '--scheme', 'particle']).stderr).toMatch(/--scheme does not apply/);
  expect(densityflow(['compare', 'radar']).stderr).toMatch(/trackTargets/);
});

it('boxes outside the picture are warned of', () => {
  const boxes = Array.from({ length: 50 }, (_, k) => `${k / 10},1500,700,50,120,0.9`);
  expect(
    densityflow(['run', 'video', file('boxes.csv', ['t,left,top,width,height,score', ...boxes].join('\n'))]).stderr,
  ).toMatch(/outside the sensor's region/);
});
