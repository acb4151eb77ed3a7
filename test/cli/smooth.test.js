/** @module-tag slow */
import { seededRandom } from 'densityflow';
import { describe, expect, it } from 'vitest';
import { standardNormal } from '../../src/math/random.js';
import { densityflow, scratchFolder } from '../support/command.js';

const file = scratchFolder();
const random = seededRandom(26);
const noise = () => standardNormal(random);
const rowsOf = (length, row) => Array.from({ length }, (_, i) => row(i)).join('\n');
const stamp = (seconds) => new Date(Date.UTC(2024, 0, 1) + 1000 * seconds).toISOString().replace('.000', '');
const rms = (values) => Math.sqrt(values.reduce((sum, value) => sum + value ** 2, 0) / values.length);
const inFolder = (...words) => densityflow(words, { cwd: file('') });
const smooth = (name, text, ...words) => inFolder('smooth', file(name, text), '--format', 'json', ...words);

describe('series', () => {
  it('finds a trend and a season, passes over a code and a glitch, and forecasts by the calendar', () => {
    const truth = (i) => 50 + 0.2 * i + 4 * Math.cos((Math.PI * i) / 6);
    const value = (i) => (i === 30 ? -9999 : truth(i) + 0.5 * noise() + 20 * (i === 70));
    const text = `month,no,sales\n${rowsOf(120, (i) => `${2010 + Math.floor(i / 12)}-${String((i % 12) + 1).padStart(2, '0')},${i},${value(i)}`)}`;
    const { lines, stderr } = smooth('sales.csv', text, '--forecast', '1y');
    expect(stderr).toMatch(/"no" \(a counter\)[^]*a trend and a season of 1 y[^]*2 glitches/);
    expect(lines.map(({ month }) => month).slice(119)).toEqual([
      '2019-12',
      ...rowsOf(12, (i) => `2020-${String(i + 1).padStart(2, '0')}`).split('\n'),
    ]);
    expect(rms(lines.map(({ sales }, i) => sales - truth(i)))).toBeLessThan(0.25);
    expect(rms(lines.map(({ sales, sales_sd }, i) => (sales - truth(i)) / sales_sd))).toBeLessThan(2);
  });

  it('finds no season in noise, and takes no status for a key', () => {
    const { stderr } = smooth(
      'noise.csv',
      `t,state,z\n${rowsOf(1000, (i) => `${i},${random() < 0.5 ? 'ok' : 'warm'},${noise()}`)}`,
    );
    expect(stderr).toMatch(/^"z": a level, with noise of (1|0\.9\d|1\.1)\.\n$/);
  });

  it('follows a lasting jump, and takes its edges for no glitches', () => {
    const { stderr, lines } = smooth('heater.csv', `t,z\n${rowsOf(300, (i) => `${i},${100 * (i > 150) + noise()}`)}`);
    expect(stderr).toMatch(/a jump is followed, at \S+:153\.\n$/);
    expect(stderr).not.toMatch(/glitch/);
    expect(rms(lines.map(({ z }, i) => z - 100 * (i > 150)))).toBeLessThan(0.4);
  });

  it('says what each row was, gives the range of a reading, and keeps everything on request', () => {
    const text = `t,z\n${rowsOf(200, (i) => `${i},${i === 50 ? '' : i === 90 ? 80 : (10 + noise()).toFixed(2)}`)}`;
    const { lines } = smooth('raw.csv', text, '--raw', '--interval', '80', '--forecast', '2s');
    expect([0, 50, 90, 201].map((i) => lines[i].z_kind)).toEqual(['reading', 'gap', 'glitch', 'forecast']);
    expect([50, 90, 201].map((i) => lines[i].z_raw)).toEqual([null, 80, null]);
    expect(lines.filter(({ z_raw, z_low, z_high }) => z_raw > z_low && z_raw < z_high).length / 198).toBeCloseTo(
      0.8,
      1,
    );
    expect(smooth('raw.csv', text, '--raw', '--keep-glitches').lines[90]).toMatchObject({
      z_kind: 'reading',
      z: expect.closeTo(80, -1),
    });
  });

  it('takes the seasons, the noise and the transform from flags', () => {
    const text = `t,a,b\n${rowsOf(90, (i) => `${i},${20 + 3 * Math.sin((2 * Math.PI * i) / 9) + noise()},${9 + noise()}`)}`;
    expect(smooth('set.csv', text, '--seasons', 'none', '--noise', 'b=0.25').stderr).toMatch(
      /^"a": (?!.*season)[^]*\n"b": .*noise of 0\.25\./,
    );
    expect(smooth('set.csv', text, '--seasons', '9s', '--transform', 'log').stderr).toMatch(
      /^"a": in logarithms.*season of 9 s/,
    );
    expect(smooth('set.csv', text, '--noise', 'c=1').stderr).toMatch(/--noise: .*no column "c"/);
  });

  const day = (i) => stamp(86_400 * i).slice(0, 10);
  it.each([
    [
      'ends of months',
      rowsOf(24, (i) => new Date(Date.UTC(2022, i + 1, 0)).toISOString().slice(0, 10)),
      '3mo',
      ['2024-01-31', '2024-02-29', '2024-03-31'],
    ],
    [
      'weekdays',
      rowsOf(39, day)
        .split('\n')
        .filter((_, i) => i % 7 < 5)
        .join('\n'),
      '5d',
      ['2024-02-09', '2024-02-12', '2024-02-13'],
    ],
  ])('forecasts on %s, if the file has only those', (_, dates, ahead, expected) => {
    const { lines } = smooth(
      'calendar.csv',
      `date,z\n${dates.replace(/$/gm, () => `,${noise()}`)}`,
      '--forecast',
      ahead,
    );
    expect(lines.slice(dates.split('\n').length).map(({ date }) => date)).toEqual(expected);
  });

  it('passes over notes above the data, reads hr as a heart rate, and quotes a key that looks like a number', () => {
    const text = `time,id,hr\n,,bpm at rest\n,calibrated,60\n${rowsOf(40, (i) => `${stamp(i >> 1)},"00${7 + (i % 2)}",${Math.round(70 + 3 * noise())}`)}`;
    const { stdout, stderr } = inFolder('smooth', file('notes.csv', text));
    expect(stdout).toMatch(/^time,id,hr,hr_sd\n\S+Z,"'007",\d/);
    expect(stderr).toMatch(/warning: .*above the data/);
  });

  const influx = `#group,false,false,false,false,true,true\n#datatype,string,long,dateTime:RFC3339,double,string,string\n#default,_result,,,,,\n,result,table,_time,_value,_field,host\n${[
    ['temp', 'a', 20],
    ['temp', 'b', 4],
    ['damp', 'a', 60],
  ]
    .map(([field, host, level], k) =>
      rowsOf(
        30,
        (i) => `,,${k},${stamp(86_400 * i)},${i === 5 ? 'unavailable' : level + noise() / 10},${field},${host}`,
      ),
    )
    .join('\n')}`;

  it("keeps InfluxDB's series apart, by two columns", () => {
    const { lines } = smooth('influx.csv', influx);
    expect([5, 35, 65].map((i) => [lines[i]._field, lines[i].host, Math.round(lines[i]._value)])).toEqual([
      ['temp', 'a', 20],
      ['temp', 'b', 4],
      ['damp', 'a', 60],
    ]);
  });

  it.each([
    ['influx', influx, 87],
    [
      'probes',
      `time,sensor,heading\n${rowsOf(60, (i) => `${stamp(i >> 1)},p${i % 2},${(360 + 180 * (i % 2) + 3 * noise()) % 360}`)}`,
      60,
    ],
  ])('init writes a problem for %s that runs without a restart', (name, text, count) => {
    file(`${name}.csv`, text);
    const { status, lines } = inFolder(...inFolder('init', `${name}.csv`).stdout.trim().split(' ').slice(2));
    expect([
      status,
      lines.filter(({ kind }) => kind === 'update').length,
      lines.some(({ restarted }) => restarted),
    ]).toEqual([0, count, false]);
  });

  it('writes the problem that it used, whose ranges fit takes', () => {
    let level = 0;
    const { lines } = smooth(
      'walk.csv',
      `t,z\n${rowsOf(400, (i) => `${i},${(level += noise()) + 2 * noise()}`)}`,
      '--problem',
      'walk.mjs',
    );
    const run = inFolder('run', 'walk.mjs', 'walk.csv', '--smooth').lines.filter(({ kind }) => kind === 'smoothed');
    expect(rms(run.map(({ mean }, i) => mean[0] - lines[i].z))).toBeLessThan(0.01);
    const [{ params }] = inFolder('fit', 'walk.mjs', 'walk.csv').lines;
    expect(Math.abs(Math.log(params.zNoise / 2))).toBeLessThan(0.2);
    expect(Math.abs(Math.log(params.zDrift))).toBeLessThan(0.35);
  });

  it('finds the header under a title, and warns of a clock in microseconds', () => {
    const { lines, stderr } = smooth(
      'px4.csv',
      `Flight 3,,\ntimestamp,a,b\n${rowsOf(50, (i) => `${500_000 + 4001 * i},${noise()},${noise()}`)}`,
    );
    expect(Object.keys(lines[0])).toEqual(['timestamp', 'a', 'a_sd', 'b', 'b_sd']);
    expect(stderr).toMatch(/warning: .*--time-unit ms or us/);
  });

  it('refuses a duration that could be minutes or months', () =>
    expect(inFolder('smooth', 'x.csv', '--forecast', '5m')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/5min/),
    }));
});

describe('tracks', () => {
  const gpx = (name, head = '') =>
    `<?xml version="1.0"?>${head}<gpx><trk><name>${name}</name><trkseg>${rowsOf(40, (i) => `<trkpt lat="${10 + 1e-5 * noise()}" lon="${((359.999 + 5e-5 * i) % 360) - 180}"><time>${stamp(i)}</time></trkpt>`)}</trkseg></trk></gpx>`;

  it('writes GPX that it reads again, with text as text, and GeoJSON that is cut at the date line', () => {
    const { stdout } = inFolder('smooth', file('a.gpx', gpx('&lt;b&gt; &amp; Ø')), '--format', 'gpx');
    expect(stdout).not.toMatch(/<b>/);
    const [{ features }] = inFolder('smooth', file('b.gpx', stdout), '--format', 'geojson').lines;
    expect(features).toMatchObject([{ properties: { name: '<b> & Ø' }, geometry: { type: 'MultiLineString' } }]);
  });

  it('keeps the segments and the other fields of GPX', () => {
    const text = gpx('walk')
      .replace(/(<trkpt[^\n]*00:20Z)/, '</trkseg><trkseg>$1')
      .replaceAll('</time>', '</time><extensions><cad>81</cad></extensions>');
    const { stdout } = inFolder('smooth', file('c.gpx', text), '--format', 'gpx');
    const withoutPlaces = (own) => own.replace(/(lat|lon)="[^"]*"/g, '').trim();
    expect(withoutPlaces(stdout)).toBe(withoutPlaces(text));
    expect(stdout.trim()).not.toBe(text);
  });

  it('expands no entity', () => {
    const { status, stderr } = smooth('entity.gpx', gpx('&e;', '<!DOCTYPE gpx [<!ENTITY e "word">]>'));
    expect([status, stderr]).toEqual([1, expect.stringMatching(/entity.gpx:1: .*entity/)]);
  });

  it('reads NMEA across midnight, and counts damaged sentences', () => {
    const sentence = (body) =>
      `$${body}*${[...body]
        .reduce((sum, letter) => sum ^ letter.charCodeAt(0), 0)
        .toString(16)
        .toUpperCase()
        .padStart(2, '0')}`;
    const fix = (clock, i) => sentence(`GPGGA,${clock},3351.00${i},S,15112.000,E,1,08,1.2,12.0,M,40.0,M,,`);
    const dated = sentence('GPRMC,235959,A,3351.001,S,15112.000,E,,,311223,,,A');
    const { lines, stderr } = smooth(
      'a.nmea',
      [fix('235958', 0), fix('235959', 1), dated, fix('000000', 2), fix('000001', 3).replace('33', '43')].join('\r\n'),
    );
    expect(lines.map(({ time }) => time)).toEqual([stamp(-2), stamp(-1), stamp(0)]);
    expect(lines[0].lat).toBeCloseTo(-33.85, 4);
    expect(stderr).toMatch(/1 sentence is damaged/);
  });
});
