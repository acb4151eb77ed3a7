import * as flow from 'densityflow';
import { testScheduler } from 'densityflow/testing';
import { connect } from 'nats';
import { delay, pipe, tap } from 'rxjs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { partitionOf } from '../src/filter/roster.js';
import { findProgram } from '../scripts/chromium.js';
import { densityflow, freePort, scratchFolder, start, startCommand, until } from './support/command.js';
import { walk } from './support/models.js';

const file = scratchFolder();
const at = (key, t, z = 0) => ({ key, t, sensor: 's', z });
const track = (first) =>
  flow.pointMassFilter({ ...walk(flow.gaussian({ mean: first.z, covariance: 1 }), undefined, 0), start: undefined });
/** The estimate of a track that has had `count` measurements. */
const of = (key, count, more) => ({ key, covariance: [[1 / (count + 1)]], ...more });

describe('perKey', () => {
  const values = {
    a: at('a', 0, 100),
    b: at('b', 1, -50),
    c: at('a', 2, 100),
    d: at('a', 20, 7),
    k: { t: 3, tick: true },
    n: at(undefined, 1),
  };
  const check = (input, operator, output, expected) =>
    testScheduler().run(({ cold, expectObservable }) =>
      expectObservable(cold(input, values).pipe(operator)).toBe(output, expected),
    );

  it('gives each key its own filter, with a prior from its first event, and every track the ticks', () => {
    const expected = {
      a: of('a', 1, { mean: [100] }),
      b: of('b', 1, { mean: [-50] }),
      c: of('a', 2),
      x: of('a', 2, { kind: 'predict' }),
      y: of('b', 1),
    };
    check('abck---|', flow.perKey(track), 'abc(xy)|', expected);
  });

  it('retires idle tracks, so that their keys start afresh', () => {
    const retired = [];
    check('abd|', flow.perKey(track, { maxIdle: 10, onRetire: (key) => retired.push(key) }), 'abd|', {
      a: {},
      b: {},
      d: of('a', 1, { mean: [7] }),
    });
    expect(retired).toEqual(['a', 'b']);
  });

  it('rejects events beyond the limit of tracks, and those without a key', () => {
    const expected = {
      a: of('a', 1),
      b: { key: 'b', reason: 'the limit of 1 live tracks is reached' },
      n: { reason: '"key" is missing' },
      c: of('a', 2),
    };
    check('abnc|', flow.perKey(track, { maxTracks: 1 }), 'abnc|', expected);
  });

  it('confines a failure to its track', () => {
    const failing = (first) =>
      pipe(
        track(first),
        tap(({ t }) => {
          if (t === 0) throw new Error('boom');
        }),
      );
    check('abc|', flow.perKey(failing), 'abc|', {
      a: { key: 'a', reason: 'the track failed and starts afresh: boom' },
      b: of('b', 1),
      c: of('a', 1),
    });
  });

  it('waits for asynchronous tracks before it ends or fails', () => {
    const slow = flow.perKey((first) => pipe(track(first), delay(3)));
    check('ab|', slow, '---a(b|)', { a: of('a', 1), b: of('b', 1) });
    check('a#', slow, '---(a#)', { a: of('a', 1) });
  });
});

it('the hash of a key never changes', () =>
  expect(['a', '235070762', 'é'].map((key) => partitionOf(key, 1000))).toEqual([775, 389, 56]));

const module = file(
  'tags.mjs',
  `
  import { gaussian, randomWalk, sensor } from 'densityflow';
  import { isMainThread } from 'node:worker_threads';
  export default ({ crash }) => ({
    prior: gaussian({ mean: { x: 0 }, covariance: 1 }),
    dynamics: randomWalk({ diffusion: 1 }),
    sensors: { s: sensor({ fields: ['z'], noise: gaussian({ covariance: 1 }), measure: (s, { t }) => (t === crash && !isMainThread ? process.exit(7) : s[0]) }) },
    fleet: { priorFrom: ({ z }) => gaussian({ mean: { x: z }, covariance: 25 }), maxIdle: 30 },
  });`,
);
const rows = Array.from(
  { length: 600 },
  (_, i) =>
    `${i < 300 ? i / 4 : i / 4 + 50},tag ${(i * i) % 23},${i % 97 === 96 ? 1e6 : 10 * ((i * i) % 23) + Math.sin(i)}`,
);
const data = file('tags.csv', `t,tag,z\n${rows.join('\n')}`);
const byKey = (lines) =>
  lines.reduce(
    (tracks, line) => ({ ...tracks, [line.key]: [...(tracks[line.key] ?? []), { ...line, source: undefined }] }),
    {},
  );
let alone;
const expected = () => (alone ??= byKey(densityflow(['run', module, data, '--key', 'tag']).lines));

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

const natsServer = findProgram('nats-server');

describe.skipIf(!natsServer)('NATS JetStream (needs nats-server)', () => {
  it('loses and repeats nothing through a killed worker, a takeover and a restart of the server', async () => {
    const port = await freePort();
    const serve = async () => {
      const server = start(natsServer, ['-a', '127.0.0.1', '-p', String(port), '-js', '-sd', file('store')]);
      await until(() => server.stderr.includes('Server is ready'));
      return server;
    };
    const server = await serve();
    const nats = ['--nats', `nats://127.0.0.1:${port}/tags`];
    const feed = async () => {
      const feeding = startCommand(['feed', module, data, '--key', 'tag', '--partitions', '4', ...nats]);
      expect(await feeding.exited).toBe(0);
      return feeding.stderr;
    };
    expect(await feed()).toMatch(/600 events sent/);
    const connection = await connect({ servers: `127.0.0.1:${port}`, maxReconnectAttempts: -1, reconnectTimeWait: 50 });
    onTestFinished(() => connection.close());
    const manager = await connection.jetstreamManager({ timeout: 500 });
    const published = async (subjects) =>
      Object.entries(
        (await manager.streams.info('tags-estimates', { subjects_filter: '>' }).catch(() => undefined))?.state
          .subjects ?? {},
      ).reduce((sum, [subject, count]) => sum + (subjects.includes(subject.at(-1)) ? count : 0), 0);
    const work = (own) => startCommand(['work', module, '--own', own, ...nats]);

    const [doomed, replaced] = [work('0-1'), work('2,3')];
    await until(async () => (await published('01')) > 0);
    doomed.child.kill('SIGKILL');
    await doomed.exited;
    const before = await published('01');
    work('0-1');
    await until(async () => (await published('01')) > before);
    server.child.kill('SIGKILL');
    await server.exited;
    await serve();
    await until(async () => (await published('23')) > 0);
    work('2-3');
    expect([await replaced.exited, replaced.stderr]).toEqual([
      1,
      expect.stringMatching(/taken over by another worker/),
    ]);
    expect(await feed()).toMatch(/0 events sent to 4 partitions, 600 there already/);
    await until(async () => (await published('0123')) >= 600);
    await until(async () =>
      (await manager.consumers.list('tags-events').next()).every(
        (consumer) => consumer.num_pending + consumer.num_ack_pending === 0,
      ),
    );

    const lines = [];
    const consumer = await connection.jetstream().consumers.get('tags-estimates');
    for await (const message of await consumer.fetch({ max_messages: await published('0123') }))
      lines.push(message.json());
    expect(before).toBeLessThan(lines.filter(({ key }) => partitionOf(key, 4) < 2).length);
    expect(byKey(lines)).toEqual(expected());
  });
});
