import { describe, expect, it } from 'vitest';
import turn from '../../examples/turn-4d.js';
import { mergeRecordings, openRecording } from '../../io/recording.js';
import { scratchFolder } from '../support/command.js';

const file = scratchFolder();

async function read(contents, settings = { sensor: 'position' }) {
  const { batches } = await openRecording(file('data.csv', contents), turn, settings);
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
  ])('reads the date %s', async (date) =>
    expect(await read(`t,x,y\n${date},0,0`)).toEqual([[Date.UTC(2024, 4, 17, 12, 30, 5.5) / 1000 + 0.5, 0, 0]]),
  );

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
    ['[{"t":1}]', /a JSON array/],
    ['', /is empty/],
    [`t,x,y\n${'1'.repeat(200_000)}`, /:2: it is longer than the limit of 65536/],
  ])('refuses, with file, line and cause: %#', (contents, message) => expect(read(contents)).rejects.toThrow(message));
});
