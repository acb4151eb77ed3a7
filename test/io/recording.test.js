import { gzipSync } from 'node:zlib';
import { gaussian, sensor } from 'densityflow';
import { readEvents } from 'densityflow/io';
import { describe, expect, it } from 'vitest';
import turn from '../../examples/turn-4d.js';
import { mergeRecordings, openRecording } from '../../io/recording.js';
import { scratchFolder } from '../support/command.js';

const file = scratchFolder();

async function read(contents, settings = { sensor: 'position' }) {
  const { batches } = await openRecording(file('data.csv', contents), turn, { onStatus: () => undefined, ...settings });
  const events = [];
  for await (const { t, x, y } of mergeRecordings([batches], turn)) events.push([t, x, y]);
  return events;
}

const clean = 't,x,y\n1.5,1234.5,-2\n2,0.25,3\n';
const utf16 = Buffer.from(`\ufeff${clean}`, 'utf16le');

describe('a file as people save it', () => {
  it.each([
    ['plain', clean],
    ['a byte-order mark', `\ufeff${clean}`],
    ['UTF-16 LE', utf16],
    ['UTF-16 BE', Buffer.from(utf16).swap16()],
    ['UTF-16 without a mark', utf16.subarray(2)],
    ['a Windows code page', Buffer.from('t,x,y,Höhe\n1.5,1234.5,-2,é\n2,0.25,3,ü', 'latin1')],
    ['Windows line ends', clean.replaceAll('\n', '\r\n')],
    ['old Mac line ends', clean.replaceAll('\n', '\r')],
    ['tabs', clean.replaceAll(',', '\t')],
    ['aligned with spaces', 't    x      y\n1.5  1234.5 -2\n2    0.25   3'],
    ['semicolons and decimal commas', 'sep=;\nt;x;y\n1,5;1.234,5;-2\n2;0,25;3\n'],
    ['quotes and thousands', '"t","x","y"\n"1.5","1,234.5","\u22122"\n2,2.5e-1,+3\n'],
    ['another case and spaces', ' Time , X ,Y \n1.5, 1234.5 ,-2\n2,0.25,3\n'],
    [
      'a title, comments and blank rows',
      'Run 7, north field\n# by GPS\n\nt,x,y\n,,\n1.5,1234.5,-2\n# pause\n\n2,0.25,3\n\n',
    ],
    ['a header behind a hash', `# ${clean}`],
    ['extra columns, one of several lines', 'y,note,t,x,\n-2,"a,\nb",1.5,1234.5,\n3,,2,0.25,\n'],
    ['a first column that begins with a hash', 'id,t,x,y\n#1,1.5,1234.5,-2\n#2,2,0.25,3\n'],
    ['a comment that looks like a header', `# t x and y\n${clean}`],
    ['a header behind a hash, between spaces', '# t [s] x [m] y [m]\n1.5 1234.5 -2\n2 0.25 3'],
    ['units in the header', 'time_ms,x (m),"y, m"\n1500,1234.5,-2\n2000,0.25,3'],
    ['a row of units', 'Time,x,y\nms,m,m\n1500,1234.5,-2\n2000,0.25,3'],
    ["R's row names", '"t" "x" "y"\n"1" 1.5 1234.5 -2\n"2" 2 0.25 3'],
    ['a temperature T', 'T,x,y,seconds\n21,1234.5,-2,1.5\n20,0.25,3,2'],
    ['a decimal mark that a later row settles', 't\tx\ty\n1,500\t1234,5\t-2\n2\t0,25\t3'],
    ['gzip', gzipSync(clean)],
    [
      'a JSON array',
      JSON.stringify(
        [
          { t: 1.5, x: 1234.5, y: -2, note: '}"{' },
          { t: 2, x: 0.25, y: 3 },
        ],
        null,
        1,
      ),
    ],
    ['nested JSON', '{"t":1.5,"at":{"x":1234.5,"y":-2}}\n{"t":2,"at":{"x":0.25,"y":3}}'],
    ['newest first', 't,x,y\n2,0.25,3\n1.5,1234.5,-2\n'],
    ['JSON Lines', '{"t":1.5,"x":1234.5,"y":-2}\n\n{"Y":3,"x":"0.25","t":2,"more":[1]}\n'],
  ])('%s', async (_, contents) =>
    expect(await read(contents)).toEqual([
      [1.5, 1234.5, -2],
      [2, 0.25, 3],
    ]),
  );

  it.each([
    '2024-05-17T12:30:05.5Z',
    '2024-05-17 12:30:05.500',
    '2024-05-17T14:30:05.5+02:00',
    '20240517T123005.5Z',
    '2024/5/17 12:30:05.5',
    '17.05.2024 12:30:05.5',
    '17/05/2024 12:30:05.5',
    '5/17/2024 12:30:05.5 PM',
    '"Fri, 17 May 2024 12:30:05.5 GMT"',
    '"May 17, 2024 12:30:05.5"',
    '17-May-24 12:30:05.5',
    '20240517123005.5',
    '1715949005500',
    '1715949005500000',
  ])('reads the date %s', async (date) =>
    expect(await read(`t,x,y\n${date},0,0`)).toEqual([[Date.UTC(2024, 4, 17, 12, 30, 5.5) / 1000 + 0.5, 0, 0]]),
  );

  const day = Date.UTC(2024, 1, 1) / 1000;
  it.each([
    ['date,time', ['2024-02-01,23:59', '2024-02-02,00:01'], {}, [day + 86_340, day + 86_460]],
    ['date,time', ['20240201,0959', '20240201,1000'], {}, [day + 35_940, day + 36_000]],
    ['date,hour,minute', ['2024-02-01,0,0', '2024-02-01,1,30'], {}, [day, day + 5400]],
    ['YY,MM,DD,hh,mm', ['2024,02,01,00,00', '2024,02,01,01,30'], {}, [day, day + 5400]],
    ['date,seconds', ['2024-02-01,0', '2024-02-01,5'], {}, [0, 5]],
    ['t [°C],time (minutes since start)', ['21,1', '22,2'], {}, [60, 120]],
    ['year,month,day,hour', ['2024,2,1,0', '2024,2,1,6'], {}, [day, day + 21_600]],
    ['when', ['01/02/2024', '13/02/2024'], {}, [day, day + 12 * 86_400]],
    ['when', ['02/01/2024', '02/02/2024'], { dateOrder: 'mdy' }, [day, day + 86_400]],
    ['month', ['Feb 2024', '2024-Q2'], {}, [day, day + 60 * 86_400]],
    ['Date', ['45323.5', '45324'], {}, [day + 43_200, day + 86_400]],
    ['timestamp', ['45323.0416666667', '45323.5'], {}, [expect.closeTo(day + 3600, 3), day + 43_200]],
    ['time', ['23:59:30', '00:00:30'], {}, [86_370, 86_430]],
    ['time', ['59:59.5', '00:00.5'], {}, [3599.5, 3600.5]],
    ['time', ['0959', '1000'], { timeUnit: 'hhmm' }, [35_940, 36_000]],
    ['t', ['50', '60', '0', '10'], { clockRestarts: true }, [50, 60, 70, 80]],
    ['note', ['a', 'b'], { every: 0.1 }, [0, 0.1]],
  ])('reads the time from %s as in %s', async (header, cells, settings, times) => {
    const events = await read([`${header},x,y`, ...cells.map((cell) => `${cell},1,2`)].join('\n'), {
      sensor: 'position',
      ...settings,
    });
    expect(events.map(([t]) => t)).toEqual(times);
  });

  it('takes a header, codes for missing values and a mark for comments when given', async () => {
    const settings = { sensor: 'position', header: ['t', 'x', 'y'], missing: ['-9999', 'ERR'], comment: '#' };
    expect(await read('0;-9999,0;1,5\n#1;2;3\n2;4;ERR', settings)).toEqual([
      [0, null, 1.5],
      [2, 4, null],
    ]);
  });

  it('says once what it inferred, and warns of a clock that goes back', async () => {
    const said = [];
    await read('Timestamp,x,y\n1700000060000,1,1\n1700000120000,1,1\n1700000000000,1,1', {
      sensor: 'position',
      onStatus: (...words) => said.push(words),
    });
    expect(said).toEqual([
      [expect.stringMatching(/"Timestamp", in milliseconds since 1970/), false],
      [expect.stringMatching(/goes back by 120 s at .*:4.*--clock-restarts/), true],
    ]);
  });

  it("reads every sensor's columns unless it has a file of its own, and one key however it is spelt", async () => {
    const reading = (field) => sensor({ fields: [field], measure: (s) => s[0], noise: gaussian({ covariance: 1 }) });
    const problem = { sensors: { gauge: reading('z'), probe: reading('w') } };
    const text = 't,id,z,w\n0,é 1,1,\n1,e\u0301\u00a01,,2\n2,Ã© 1,3,4\n';
    const all = async (...names) => {
      const events = [];
      for await (const { t, sensor, key } of readEvents(
        names.map((name) => file(name, text)),
        problem,
        { key: 'id' },
      ))
        events.push(`${t} ${sensor} ${key}`);
      return events;
    };
    expect(await all('gauge.csv')).toEqual(['0 gauge é 1', '1 probe é 1', '2 gauge é 1', '2 probe é 1']);
    expect(await all('gauge.csv', 'probe.csv')).toHaveLength(6);
    await expect(readEvents(file('gauge.csv'), problem, { columns: { z: 'levle' } }).next()).rejects.toThrow(
      /no column "levle"/,
    );
  });

  it('takes other names and units, and an empty cell as missing', async () => {
    const settings = { sensor: 'position', columns: { t: 'stamp (ms)', x: 'East' }, timeUnit: 'ms' };
    expect(await read('stamp (ms),east,y\n1500,1,\n2000,NaN,2', settings)).toEqual([
      [1.5, 1, null],
      [2, null, 2],
    ]);
  });

  it('keeps rows of one moment in their order when it sorts', async () => {
    expect((await read('t,x,y\n2,1,0\n1,2,0\n2,3,0\n')).map(([, x]) => x)).toEqual([2, 1, 3]);
    expect((await read('t,x,y\n2,3,0\n2,2,0\n1,1,0\n')).map(([, x]) => x)).toEqual([1, 2, 3]);
  });

  it.each([
    ['t,x,y\n1,2,3\n2,abc,3', /data.csv:3: "x" must be a number, not "abc"/],
    ['t,x,y\n1,0x10,3', /:2: "x" must be a number/],
    ['t,x,y\n1,1e999,3', /:2: "x" must be a number/],
    ['t,x,y\n#DIV/0!,1,3', /:2: "t" must be a number/],
    ['t,x,y\n,1,3', /:2: "t" is missing/],
    ['t,x,y\n01/02/2024 10:00,1,3', /:2: .*day or the month first/],
    ['t,x,y\n2023-02-30,1,3', /:2: "t" must be a number or a date/],
    ['t,x,y\n1,"1,234",3', /:2: .*a fraction or thousands/],
    ['t;x;y\n1;1.234;3\n2;0,5;3', /:3: .*another decimal mark than the earlier "1.234"/],
    ['t,x,y\n1,2,5,3', /:2: it has 4 cells, but the header has 3/],
    ['t,x,y\n1,2', /:2: it has 2 cells/],
    ['t,x,y\n1,"2,3\n2,3,4', /:2: a quote is not closed/],
    ['t,x,x,y\n1,2,3,4', /:1: columns 2 and 3 are both named "x"/],
    ['Title\nt,x,north\n1,2,3', /:2: there is no column "y".*--column y=HEADER/],
    ['t,sensor,x,y\n1,velocity,2,3', /:2: it says that it is from "velocity"/],
    ['{"t":1,"x":2,"y":3}\n{"t":', /:2: .* is not JSON/],
    ['[[1,2,3]]', /a JSON array of values/],
    ['[{"t":1,"east":2}]', /:1: there is no column "x" among \["t", "east"\]/],
    ['[{"t":1,"x":2,"y":3},\n{"t":2,', /:2: .* is not JSON/],
    ['0,1,2\n1,1,2', /no header.*--header t,/],
    ['x,y\n1,2', /no column "t".*--every/],
    ['time,x,y\n0958,1,2\n0959,1,2', /time of day.*--time-unit hhmm/],
    ['t,timestamp,x,y\n21,1,0,0\n20,2,0,0\n22,3,0,0', /"t" goes up and down, and "timestamp" does not/],
    ['t,timestamp,x,y\n21,0,0,0\n21.1,60,0,0', /"t" goes at another pace than "timestamp"/],
    ['t,x,y\n13/01/2024,1,2\n01/14/2024,1,2', /:3: .*no date in the order dmy/],
    ['t;x;y\n0;998;0\n1;1.002;0', /:3: "1.002" could be a fraction or thousands.*--decimal/],
    ['id,t,x,y\na,0,1,2\n#a,1,1,2', /:3: only some rows begin with #.*--comment/],
    [gzipSync(clean).subarray(0, 30), /damaged or cut short/],
    [gzipSync(`t,x,y\n${'1'.repeat(1e7)}`), /:2: it is longer than the limit/],
    [`[{"t":"${'1'.repeat(200_000)}"}]`, /:1: it is longer than the limit/],
    ['', /is empty/],
    [`t,x,y\n${'1'.repeat(200_000)}`, /:2: it is longer than the limit of 65536/],
  ])('refuses, with file, line and cause: %#', (contents, message) => expect(read(contents)).rejects.toThrow(message));
});
