/** @module-tag slow */
import { readFileSync, statSync } from 'node:fs';
import { get } from 'node:http';
import { pathToFileURL } from 'node:url';
import { parse } from 'csv-parse/sync';
import * as flow from 'densityflow';
import { buildSync } from 'esbuild';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import clutter from '../../examples/clutter.js';
import radar from '../../examples/radar.js';
import turnBearing from '../../examples/turn-bearing.js';
import { chromiumPath, launchChromium } from '../../scripts/chromium.js';
import { budgets } from '../../viewer/budgets.js';
import { densityflow, freePort, root, scratchFolder, start, startCommand, until } from '../support/command.js';
import { collect, expectClose } from '../support/run.js';

const file = scratchFolder();

it('a page stays within its budget for any length of run, and keeps the start and an even spread', () => {
  const { frames } = budgets();
  const frame = { levels: 'x'.repeat(100_000) };
  for (let place = 0; place < 1e6; place++) if (frames.wants(place)) frames.add([place, frame]);
  expect(JSON.stringify(frames.items).length).toBeLessThan(4.6e6);
  expect(frames.items.map(([place]) => place).slice(6, 10)).toEqual([6, 7, 32768, 65536]);
});

describe.skipIf(!chromiumPath)('in a browser (needs chromium)', () => {
  let browser;
  beforeAll(async () => (browser = await launchChromium()));
  afterAll(() => browser.close());

  async function open(url, settings = {}) {
    const page = await browser.newPage({ viewport: { width: 1100, height: 750 }, ...settings });
    const errors = [];
    page
      .on('pageerror', (error) => errors.push(error.message))
      .on('console', (entry) => entry.type() === 'error' && errors.push(entry.text()));
    onTestFinished(async () => {
      await page.close();
      expect(errors).toEqual([]);
    });
    await page.goto(url);
    return page;
  }

  const report = (...words) => {
    const path = file(`${words.length}.html`);
    const { lines, status } = densityflow(['run', ...words, '--report', path]);
    expect([status, statSync(path).size < 1e7]).toEqual([0, true]);
    return { lines, url: pathToFileURL(path).href };
  };
  const smoothed = (name, text, ...words) => {
    expect(densityflow(['smooth', file(name, text), '--report', file(`${name}.html`), ...words]).status).toBe(0);
    return pathToFileURL(file(`${name}.html`)).href;
  };
  const topOf = async (page, selector) => (await page.locator(selector).boundingBox()).y;
  const linesOf = (length, line) => Array.from({ length }, (_, i) => line(i)).join('\n');

  it("draws a scene's detections, and each of its tracks", async () => {
    const { lines, url } = report('radar', '--duration', '60', '--smooth');
    const page = await open(url);
    const detections = [...flow.simulate(radar({}), { duration: 60 })].flatMap((scan) => scan.detections);
    expect(await page.getAttribute('#fleet', 'data-detections')).toBe(String(detections.length));
    const keys = new Set(lines.filter(({ kind }) => kind === 'smoothed').map(({ key }) => key));
    expect(new Set(await page.locator('#track option').allTextContents())).toEqual(keys);
    for (const key of keys) await page.selectOption('#track', key);
  });

  it('leads with a series and its forecast, and lists only what is there', async () => {
    const page = await open(
      smoothed('s.csv', `t,z\n${linesOf(60, (i) => `${i},${i + Math.sin(i * i)}`)}`, '--forecast', '10s'),
    );
    expect(await topOf(page, '#state-0')).toBeLessThan(await topOf(page, '#density'));
    expect(await page.textContent('#state-0 figcaption')).toMatch(/forecast/);
    expect(await page.textContent('.key')).toBe('+mean');
  });

  it('leads with the whole map of a track, whose numbers differ, and keeps its name as text', async () => {
    const track = (name) =>
      `<trk><name>${name}</name><trkseg>${linesOf(40, (i) => `<trkpt lat="${65 + 1e-5 * (i + Math.sin(i * i))}" lon="${10 + 1e-5 * Math.cos(i * i)}"><time>2024-01-01T00:${10 + i}:00Z</time></trkpt>`)}</trkseg></trk>`;
    const page = await open(smoothed('t.gpx', `<gpx>${track('&lt;img src=x&gt;')}${track('b')}</gpx>`));
    expect(await Promise.all(['#across', '#up', '#view'].map((id) => page.inputValue(id)))).toEqual([
      'lon',
      'lat',
      'whole run',
    ]);
    expect(await page.textContent('#readout table')).toMatch(/6[45]\.\d{6,} to 65\.0000\d+/);
    expect([await page.textContent('h2'), await page.locator('img').count()]).toEqual(['Track <img src=x>', 0]);
    const width = async () =>
      (await page.getAttribute('#fleet', 'data-span')).split(',').reduce((low, high) => high - low);
    await page.click('#fleet-all');
    const whole = await width();
    await page.click('#fleet-in');
    expect((await width()) / whole).toBeCloseTo(0.5, 1);
  });

  it('shows both of two columns in a long log, each on its own scale, and opens after the first row', async () => {
    const data = file(
      'two.csv',
      `t,a,co2\n${linesOf(3000, (i) => `${i},${Math.sin(i * i)},${600 + 10 * Math.cos(i * i)}`)}`,
    );
    const problem = file(
      'two.mjs',
      `import { gaussian, randomWalk, sensor } from 'densityflow';
      const reading = (field, k, variance) => sensor({ fields: [field], measure: (s) => s[k], noise: gaussian({ covariance: variance }) });
      export default { prior: gaussian({ mean: { a: 0, co2: 0 }, covariance: [1, 1e8] }), dynamics: randomWalk({ diffusion: [1e-4, 1e-4] }), sensors: { a: reading('a', 0, 0.5), co2: reading('co2', 1, 50) } };`,
    );
    const page = await open(report(problem, data).url);
    expect(await page.textContent('#moment')).toBe('t = 0 s, after co2');
    for (const id of ['#state-0', '#state-1']) {
      const rows = await inkOf(page, id, 0.8, ([red, , , alpha]) => red < 100 && alpha > 60);
      expect(Math.max(...rows) - Math.min(...rows)).toBeGreaterThan(20);
    }
  });

  it("draws a scan's detections, and names a regime", async () => {
    expect(await (await open(report('clutter').url)).textContent('.key')).toMatch(/measurements/);
    const page = await open(report('regimes').url);
    expect(await page.textContent('#readout')).toMatch(/regime: cruising/);
    expect(await page.textContent('#readout table')).not.toMatch(/regime/);
  });

  const figureOf = (page, id) => page.$eval(id, ({ line, dots }) => ({ line, dots }));
  const download = async (page, button) => (await Promise.all([page.waitForEvent('download'), page.click(button)]))[0];

  it('draws and saves the numbers of the table, for each key of a seasonal log', async () => {
    const month = (i) => `${2010 + Math.floor(i / 12)}-${String((i % 12) + 1).padStart(2, '0')}-01`;
    const sales = (store, i) => (100 * store + i + 3 * Math.sin(i * i + store)) * (i % 12 === 11 ? 2 : 1);
    const rows = [1, 2, 3, 4, 5].map((store) =>
      linesOf(
        144,
        (i) => `${month(i)},s${store},${sales(store, i).toFixed(1)},${store === 1 ? 5 + Math.cos(i * i) : ''}`,
      ),
    );
    const data = file('stores.csv', ['date,store,sales,staff', ...rows].join('\n'));
    const { lines } = densityflow(['smooth', data, '--format', 'json', '--report', file('stores.html')]);
    const page = await open(pathToFileURL(file('stores.html')).href);
    for (const key of ['s1', 's4']) {
      await page.selectOption('#track', key);
      await page.waitForSelector(`#detail h2:text("Track ${key}")`);
      const table = lines.filter(({ store }) => store === key);
      const { line, dots } = await figureOf(page, '#state-0');
      expect(line).toEqual(table.map(({ date, sales }) => [Date.parse(date) / 1000, sales]));
      expect(dots).toHaveLength(144);
      const saved = await download(page, '#csv');
      expect(saved.suggestedFilename()).toBe(`stores-${key}-estimates.csv`);
      const cells = parse(readFileSync(await saved.path()), { columns: true });
      expect(cells.map((row) => [row.key, Number(row.sales), Number(row['sd(sales)'])])).toEqual(
        table.map(({ sales, sales_sd }) => [key, sales, sales_sd]),
      );
      expect(['staff' in cells[0], await page.locator('#state-1').count()]).toEqual([
        key === 's1',
        Number(key === 's1'),
      ]);
    }
  });

  it('keeps the extremes of a log that is too long to draw, and says that the saved file is a part', async () => {
    const page = await open(
      smoothed(
        'long.csv',
        `t,z\n${linesOf(60_000, (i) => `${i},${(Math.sin(i * i) + 50 * (i % 7001 < 4 && i > 9)).toFixed(2)}`)}`,
      ),
    );
    const { line } = await figureOf(page, '#state-0');
    expect(new Set(line.filter(([, z]) => z > 40).map(([t]) => Math.floor(t / 7001))).size).toBe(8);
    expect((await download(page, '#csv')).suggestedFilename()).toMatch(/^long-only-\d+-of-60000-estimates.csv$/);
  });

  it('draws every detection of each scan', async () => {
    const scans = [...flow.simulate(clutter, { seed: 2, duration: 10 })];
    const data = file('scans.jsonl', scans.map(({ t, detections }) => JSON.stringify({ t, detections })).join('\n'));
    const { dots } = await figureOf(await open(report('clutter', data).url), '#state-0');
    const [field] = Object.values(clutter.sensors)[0].fields;
    expectClose(
      dots,
      scans.flatMap(({ t, detections }) => detections.map((own) => [t, own[field]])),
      1e-3,
    );
  });

  it('takes the arrow keys on a fresh page, with the time in UTC beside the slider', async () => {
    const page = await open(
      smoothed('zone.csv', `time,z\n${linesOf(30, (i) => `2024-05-17T12:${10 + i}:00+02:00,${Math.sin(i * i)}`)}`),
    );
    const before = await page.textContent('#clock');
    await page.keyboard.press('ArrowRight');
    expect([before, await page.textContent('#clock')]).toEqual(['2024-05-17 10:10:00 UTC', '2024-05-17 10:11:00 UTC']);
    expect(await page.textContent('header')).not.toMatch(/densityflow fit/);
  });

  const meanOf = async (page) => JSON.parse(await page.getAttribute('#readout table', 'data-mean'));

  /** The bright pixels of the heat map, as shares of its width and height from its middle. */
  const brightOf = (page) =>
    page.$eval('#density', async (box) => {
      await new Promise((resolve) => globalThis.requestAnimationFrame(resolve));
      const { offsetLeft, offsetTop, offsetWidth: width, offsetHeight: height } = box.querySelector('.u-over');
      const { data } = box.querySelector('canvas').getContext('2d').getImageData(offsetLeft, offsetTop, width, height);
      const bright = [];
      for (let at = 0; at < data.length; at += 4) {
        if (data[at + 1] > 160 && data[at + 2] < 130)
          bright.push([((at / 4) % width) / width - 0.5, 0.5 - Math.floor(at / 4 / width) / height]);
      }
      return bright;
    });

  /** The rows of a chart, at a share of its width, whose colour passes a test. */
  const inkOf = async (page, id, share, isInk) => {
    const colours = await page.$eval(
      id,
      (box, share) => {
        const { offsetLeft, offsetTop, offsetWidth, offsetHeight } = box.querySelector('.u-over');
        return [
          ...box
            .querySelector('canvas')
            .getContext('2d')
            .getImageData(offsetLeft + Math.round(share * offsetWidth), offsetTop, 1, offsetHeight).data,
        ];
      },
      share,
    );
    return colours.flatMap((_, at) => (at % 4 === 0 && isInk(colours.slice(at, at + 4)) ? at / 4 : []));
  };

  it('the report says that the model does not fit, with dates, hover, zoom and export', async () => {
    const rows = Array.from(
      { length: 40 },
      (_, i) => `2024-05-17 10:00:${10 + i},${i === 20 ? 1e6 : 12 * Math.sin(i * i)}`,
    );
    const module = file('level.mjs', readFileSync(`${root}/test/fixtures/problem.js`, 'utf8').replace('start: 0,', ''));
    const page = await open(report(module, file('<i>.csv', ['date,z', ...rows].join('\n'))).url);
    expect(await page.textContent('header')).toMatch(
      /level.mjs.*Input: <i>.csv. Scheme: auto. Form: Gaussian.*times too large.*densityflow fit/,
    );
    expect(await page.textContent('#moment')).toMatch(/^2024-05-17 10:00:10 UTC, after s/);
    expect(await inkOf(page, '#residuals', 20 / 39, ([red, green]) => red > 150 && green < 80)).not.toEqual([]);
    const { x, y, width } = await page.locator('#residuals .u-over').boundingBox();
    await page.mouse.move(x + width / 39, y + 20);
    expect(await page.textContent('#residuals .tip')).toMatch(
      /^2024-05-17 10:00:11 UTC\nz \(s\) = 10.09.*\nresidual \d/,
    );
    await page.mouse.down();
    await page.mouse.move(x + (11 * width) / 39, y + 20);
    await page.mouse.up();
    const [from, to] = (await page.getAttribute('#plots', 'data-span')).split(',');
    expectClose(to - from, 10, 0.3);
    const saved = async (button) => readFileSync(await (await download(page, button)).path(), 'latin1');
    expect((await saved('#csv')).trim().split('\n')).toHaveLength(40);
    expect((await saved('#png')).slice(1, 4)).toBe('PNG');
  });

  it('a path does not cross a periodic axis', async () => {
    const module = file(
      'circle.mjs',
      readFileSync(`${root}/test/fixtures/problem.js`, 'utf8').replace('start: 0,', 'periodic: { x: [-4, 4] },'),
    );
    const page = await open(
      report(module, file('turns.csv', 't,z\n0,3\n1,3\n'), '--truth', file('round.csv', 't,x\n0,3\n1,5.2\n')).url,
    );
    const height = (await page.locator('#state-0 .u-over').boundingBox()).height;
    const rows = await Promise.all(
      [0.2, 0.21, 0.22, 0.8, 0.81, 0.82].map((share) =>
        inkOf(page, '#state-0', share, ([red, , blue]) => red > blue + 40),
      ),
    );
    expect(new Set(rows.flat().map((row) => Math.round((8 * row) / height / 2)))).toEqual(new Set([0, 4]));
  });

  it("a fleet's page shows all tracks and any one in detail, from a file and live", async () => {
    const input = 't,id,z\n0,a,1\n0,<b>,-4\n1,a,1\n1,<b>,-4\n';
    const words = [`${root}/test/fixtures/problem.js`, '--key', 'id'];
    const { url, lines } = report(...words, file('two.csv', input), '--gate', '1e-9');
    const running = startCommand(['run', ...words, '-', '--view']);
    running.child.stdin.write(input);
    for (const address of [url, (await until(() => /http:\S+/.exec(running.stderr)))[0]]) {
      const page = await open(address);
      await page.waitForSelector('#summary:has-text("4 estimates of 2 tracks")');
      await page.selectOption('#track', 'a');
      await page.waitForSelector('#detail h2:text("Track a")');
      const { x, y, width, height } = await page.locator('#fleet .u-over').boundingBox();
      await page.mouse.click(x + 0.9 * width, y + 0.9 * height);
      await page.waitForSelector('#detail:has(h2:text("Track <b>")) #moment');
      await page.press('#scrub', 'End');
      expectClose(await meanOf(page), lines[3].mean, 1e-5);
    }
  });

  it('the report draws the smoothed estimates in green, and a forecast as a fan', async () => {
    const page = await open(report('benes', '--duration', '10', '--smooth', '--forecast', '10').url);
    const { green, shades } = await page.$eval('#state-0 canvas', (canvas) => {
      const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
      const at = (x, y) => data.subarray(4 * (y * canvas.width + x));
      const column = (share) =>
        Array.from({ length: canvas.height - 30 }, (_, y) => at(Math.round(share * canvas.width), y));
      const opacities = column(0.93).flatMap(([r, , b, alpha]) => (b > r + 80 ? alpha : []));
      return {
        green: [0.3, 0.93].map((share) => column(share).some(([r, g, b]) => g > r + 60 && g > b + 20)),
        shades: [...new Set(opacities)].filter((alpha) => opacities.filter((other) => other === alpha).length > 3)
          .length,
      };
    });
    expect([green, shades]).toEqual([[true, false], 3]);
  });

  it('the report draws a ring, two modes and then one, by keyboard and offline', async () => {
    const { url, lines } = report('plaza-walk', '--duration', '2');
    const page = await open(url, { offline: true });
    const radii = (await brightOf(page)).map(([x, y]) => Math.hypot(x, y));
    expect(radii.length).toBeGreaterThan(500);
    expectClose([Math.min(...radii), Math.max(...radii)], [0.41, 0.41], 0.06);
    expect(await page.textContent('#modes')).toBe('Modes: 100% along a ring or an arc');
    // Over time, the second frame's two modes show as two patches, far from their mean.
    const patches = await inkOf(
      page,
      '#state-0',
      1 / 7,
      ([red, , blue, alpha]) => alpha > 100 && blue > 200 && red < 120,
    );
    expect(patches.filter((y, i) => y > (patches[i - 1] ?? -9) + 5)).toHaveLength(2);
    await page.focus('#scrub');
    await page.keyboard.press('ArrowRight');
    expect((await page.textContent('#modes')).match(/%/g)).toHaveLength(2);
    expect((await brightOf(page)).filter(([x]) => Math.abs(x) < 0.2)).toEqual([]);
    await page.press('#play', 'Enter');
    await page.waitForSelector('#moment:has-text("t = 2 s")');
    expect(await page.textContent('#modes')).toMatch(/^Modes: 100%/);
    expectClose(await meanOf(page), lines.at(-1).mean, 1e-5);
  });

  it('a periodic axis wraps, on a grid and on a cloud, in a dark and narrow window', async () => {
    for (const scheme of ['wave', 'klpf']) {
      const page = await open(
        report('spinning-disk', '--duration', '7', '--scheme', scheme, '--points', scheme === 'klpf' ? '4000' : '64')
          .url,
        { colorScheme: 'dark', viewport: { width: 360, height: 700 } },
      );
      await page.press('#scrub', 'End');
      const bright = await brightOf(page);
      expect(new Set(bright.map(([x, y]) => `${Math.sign(x)} ${Math.sign(y)}`))).toEqual(new Set(['1 1', '-1 -1']));
      expect(
        await page.$eval('html', (html) => [
          html.scrollWidth,
          globalThis.getComputedStyle(html.lastChild).backgroundColor,
        ]),
      ).toEqual([360, 'rgb(21, 24, 28)']);
    }
  });

  it("names from a user's files stay text, and a curve shows one state against its truth", async () => {
    const name = '</script><img src=x onerror=alert(1)>';
    const module = file(
      'odd.mjs',
      `
      import { gaussian, randomWalk, sensor } from 'densityflow';
      export default { prior: gaussian({ mean: { ${JSON.stringify(name)}: 0 }, covariance: 1 }), dynamics: randomWalk({ diffusion: 1 }),
        sensors: { '<b>s': sensor({ fields: ['z'], measure: (s) => s[0], noise: gaussian({ covariance: 1 }) }) } };`,
    );
    const { url } = report(
      module,
      file('z.csv', 't,z\n0,1\n1,1e9\n2,2\n'),
      '--truth',
      file('truth.csv', `t,${name}\n0,0.75\n2,1.5\n`),
    );
    const page = await open(url);
    await page.press('#scrub', 'End');
    expect(await page.textContent('#readout')).toMatch(/<\/script><img.*Rejected at t = 1, <b>s: no part/);
    expect(await page.locator('img').count()).toBe(0);
    expect(readFileSync(new URL(url), 'utf8')).toContain('"truth":[{"t":0,"state":[0.75]}');
  });

  it('the live view follows the run, and only for this machine', async () => {
    const running = startCommand(['run', 'rank-one', '-', '--view']);
    const [url] = await until(() => /http:\S+/.exec(running.stderr));
    const page = await open(url);
    for (const t of [1, 2]) {
      running.child.stdin.write(`{"t":${t},"z":2}\n`);
      await page.waitForSelector(`#moment:has-text("t = ${t} s")`);
    }
    expectClose(await meanOf(page), running.lines[1].mean, 1e-5);
    await page.press('#scrub', 'Home');
    expect(await page.textContent('#moment')).toMatch(/^t = 1 s/);
    expect((await brightOf(page)).length).toBeGreaterThan(100);
    const statusWith = (headers) =>
      new Promise((resolve) => get(url, { headers }, (response) => resolve(response.resume().statusCode)));
    expect(
      await Promise.all([{}, { host: 'elsewhere.test' }, { origin: 'http://elsewhere.test' }].map(statusWith)),
    ).toEqual([200, 403, 403]);
    await page.route('**/*', (route) => route.fulfill({ body: 'cut short' }), { times: 1 });
    for (const t of [3, 4]) {
      running.child.stdin.write(`{"t":${t},"z":2}\n`);
      await page.waitForSelector(`#summary:has-text("${t} estimates")`);
    }
    running.child.stdin.end();
    await page.waitForSelector('#summary:not(:has-text("running"))');
    running.child.kill('SIGINT');
    expect(await running.exited).toBe(0);
  });

  it("the playground's worker gives Node's estimates, and a silenced sensor lets the density spread", async () => {
    const server = start(process.execPath, ['scripts/playground.js'], { cwd: root });
    const page = await open((await until(() => /http:\S+/.exec(server.stdout)))[0]);
    await page.selectOption('#example', 'turn-bearing');
    await page.waitForSelector('#silence-bearing');
    await page.waitForSelector('#summary:text-matches("^([5-9]|\\\\d\\\\d+) estimates")');
    await page.check('#silence-bearing');
    const width = async () =>
      (await page.textContent('#readout tr:last-child td:last-child')).split(' to ').reduce((low, high) => high - low);
    await page.press('#scrub', 'Home');
    expectClose(
      await meanOf(page),
      collect(flow.simulate(turnBearing, { duration: 0.5 }), flow.autoFilter(turnBearing))[0].mean,
      1e-5,
    );
    const before = await width();
    await page.press('#scrub', 'End');
    // The last update may be that wide already, before any prediction has come.
    await page.waitForSelector('#moment:has-text("a prediction")');
    await until(async () => (await width()) > 1.5 * before);
    expect(await page.textContent('#moment')).toMatch(/a prediction/);
  });

  it('the playground draws many targets, and the one that is chosen', async () => {
    const server = start(process.execPath, ['scripts/playground.js'], { cwd: root });
    const page = await open((await until(() => /http:\S+/.exec(server.stdout)))[0]);
    await page.selectOption('#example', 'radar');
    await page.selectOption('#track', '2');
    await page.waitForSelector('#detail header:has-text("Track 2"):has-text(" estimates")');
    expect(Number(await page.getAttribute('#fleet', 'data-detections'))).toBeGreaterThan(10);
  });

  it("the library reads the browser's own WebSocket, with the SIMD kernels", async () => {
    const port = await freePort();
    const server = new WebSocketServer({ host: '127.0.0.1', port }).on('connection', (socket) =>
      socket.send('{"t":0,"z":1}'),
    );
    onTestFinished(() => server.close());
    const contents = `
      import { pointMassFilter } from 'densityflow';
      import { fromWebSocket } from 'densityflow/websocket';
      import { currentSimd } from './dist/src/transforms/simd/runtime.js';
      import problem from './test/fixtures/problem.js';
      fromWebSocket('ws://127.0.0.1:${port}', problem).pipe(pointMassFilter(problem))
        .subscribe(({ mean }) => (document.body.textContent = mean[0].toFixed(4) + ' ' + Boolean(currentSimd())));`;
    const [{ text }] = buildSync({
      stdin: { contents, resolveDir: root },
      bundle: true,
      write: false,
      format: 'esm',
      // As some bundlers do it.
      banner: { js: 'globalThis.process = { env: {} };' },
    }).outputFiles;
    const page = await open(
      pathToFileURL(file('socket.html', `<meta charset="utf-8"><body><script type="module">${text}</script>`)).href,
    );
    expect(await until(async () => /^0\.\d+ \w+$/.exec(await page.textContent('body'))?.[0])).toBe('0.5000 true');
  });
});
