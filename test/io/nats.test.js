import { connect } from 'nats';
import { describe, expect, it, onTestFinished } from 'vitest';
import { partitionOf } from '../../src/filter/roster.js';
import { findProgram } from '../../scripts/chromium.js';
import { freePort, scratchFolder, start, startCommand, until } from '../support/command.js';
import { fleetOfTags } from '../support/tags.js';

const file = scratchFolder();
const { module, data, byKey, expected } = fleetOfTags(file);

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
