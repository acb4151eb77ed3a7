import { once } from 'node:events';
import { fromWebSocket, toWebSocket } from 'densityflow/websocket';
import { connectAsync } from 'mqtt';
import { NEVER, Subject } from 'rxjs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import { redact } from '../io/redact.js';
import { findProgram } from '../scripts/chromium.js';
import { densityflow, freePort, root, scratchFolder, start, startCommand, until } from './support/command.js';
import { walk } from './support/models.js';

const file = scratchFolder();
const message = (t, z = 2) => JSON.stringify({ t, z });
const kinds = ({ lines }) => lines.filter(({ kind }) => kind !== 'predict').map(({ kind, t }) => `${kind} ${t}`);

describe('standard input', () => {
  const input = `garbage\n${message(1)}\n{"t":2,"z":"x"}\n${'x'.repeat(70_000)}\n${message(3)}\n`;

  it('reports each malformed line with its place, and goes on', () => {
    const { status, lines } = densityflow(['run', 'rank-one', '-'], { input });
    expect([status, ...lines.map(({ kind, source }) => source ?? kind)]).toEqual([
      0,
      'stdin:1',
      'update',
      'stdin:3',
      'stdin:4',
      'update',
    ]);
    expect(lines[3].reason).toMatch(/longer than the limit/);
  });

  it('stops at the first with --strict', () => {
    expect(densityflow(['run', 'rank-one', '-', '--strict'], { input })).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/stdin:1: "garbage" is not JSON/),
    });
  });
});

it('addresses lose their credentials in messages', () => {
  expect(redact('at ws://me:p@ss@host:1/a?token=abc: failed, mqtt://u:pw@h/t')).toBe(
    'at ws://host:1/a: failed, mqtt://h/t',
  );
  const { stderr, status } = densityflow(['run', 'rank-one', 'ftp://me:hunter2@127.0.0.1/x']);
  expect([status, stderr.includes('hunter2')]).toEqual([2, false]);
});

describe('WebSocket', () => {
  function serve(port) {
    const server = new WebSocketServer({ host: '127.0.0.1', port });
    const stop = () => (server.clients.forEach((client) => client.terminate()), server.close());
    const received = [];
    server.on('connection', (socket, { url }) =>
      Object.assign(socket, { path: url }).on('message', (data) => received.push(JSON.parse(data))),
    );
    onTestFinished(stop);
    const send = async (...texts) => {
      const socket = await until(() =>
        [...server.clients].find(({ path, readyState }) => path.startsWith('/in') && readyState === 1),
      );
      texts.forEach((text) => socket.send(text));
    };
    return { stop, received, send };
  }

  it('the command reads and publishes through a restart of the server', async () => {
    const port = await freePort();
    const running = startCommand([
      'run',
      'rank-one',
      `sum=ws://me:hunter2@127.0.0.1:${port}/in?token=hunter2`,
      '--publish',
      `ws://127.0.0.1:${port}/out`,
    ]);
    const first = serve(port);
    await first.send(message(1), '{oops', 'x'.repeat(300_000));
    await until(() => first.received.length === 3);
    first.stop();
    await until(() => running.stderr.includes('/out: the connection closed'));
    const second = serve(port);
    await second.send(message(2));
    await until(() => second.received.length === 1);
    running.child.kill('SIGINT');
    expect(await running.exited).toBe(0);
    expect(kinds(running)).toEqual(['update 1', 'rejected 1', 'rejected 1', 'update 2']);
    expect([...first.received, ...second.received]).toEqual(running.lines);
    expect(running.lines[1].source).toBe(`ws://127.0.0.1:${port}/in message 2`);
    expect(running.stdout + running.stderr).not.toMatch(/hunter2/);
  });

  it('waits twice as long after each failure, and keeps estimates until it is back', async () => {
    const [port, waits, estimates] = [await freePort(), [], new Subject()];
    const source = fromWebSocket(`ws://127.0.0.1:${port}/in`, walk(), {
      maxBackoff: 0.3,
      onStatus: (text) => waits.push(/in ([\d.]+) s/.exec(text)?.[1]),
    }).subscribe();
    const sink = estimates.pipe(toWebSocket(`ws://127.0.0.1:${port}/out`, { onStatus: () => undefined })).subscribe();
    onTestFinished(() => (source.unsubscribe(), sink.unsubscribe()));
    estimates.next({ t: 1, kind: 'predict' });
    await until(() => waits.length >= 3);
    expect(waits.slice(0, 3)).toEqual(['0.1', '0.2', '0.3']);
    const { received } = serve(port);
    expect(await until(() => received[0])).toEqual({ t: 1, kind: 'predict' });
  });

  it('an address that can never work is an error', async () => {
    expect((await new Promise((error) => NEVER.pipe(toWebSocket('nonsense')).subscribe({ error }))).message).toMatch(
      /Invalid URL/,
    );
  });
});

const mosquitto = findProgram('mosquitto');

describe.skipIf(!mosquitto)('MQTT (needs mosquitto)', () => {
  async function broker(port) {
    const running = start(mosquitto, [
      '-c',
      file(`${port}.conf`, `listener ${port} 127.0.0.1\nallow_anonymous true\n`),
    ]);
    await until(() => running.stderr.includes('running'));
    const client = await connectAsync(`mqtt://127.0.0.1:${port}`, { reconnectPeriod: 0 });
    const received = [];
    client.on('message', (_, payload) => received.push(JSON.parse(payload))).on('error', () => undefined);
    await client.subscribeAsync('track', { qos: 1 });
    onTestFinished(() => client.end(true));
    return { ...running, client, received };
  }

  it('the command reads and publishes through a kill and a restart of the broker', async () => {
    const port = await freePort();
    const first = await broker(port);
    const running = startCommand([
      'run',
      'turn-4d',
      `mqtt://me:hunter2@127.0.0.1:${port}/robot/#`,
      '--publish',
      `mqtt://127.0.0.1:${port}/track`,
    ]);
    const connected = (times) => until(() => running.stderr.split(': connected').length > times);
    await connected(2);
    first.client.publish('robot/position', '{"t":1,"x":10,"y":null}');
    first.client.publish('robot/position', 'oops');
    await until(() => first.received.length === 2);
    first.child.kill('SIGKILL');
    await first.exited;
    const second = await broker(port);
    await connected(4);
    second.client.publish('robot/velocity', '{"t":2,"vx":10,"vy":2}');
    expect(await until(() => second.received.find(({ t }) => t === 2))).toMatchObject({
      kind: 'update',
      sensor: 'velocity',
    });
    expect(kinds(running)).toEqual(['update 1', 'rejected 1', 'update 2']);
    expect(running.stdout + running.stderr).not.toMatch(/hunter2/);
  });

  it('the example goes from a topic to estimates ten times a second, while the sensor is silent', async () => {
    const port = await freePort();
    const { client, received } = await broker(port);
    const running = start(process.execPath, [`${root}/dist/examples/live/mqtt.js`, `mqtt://127.0.0.1:${port}`]);
    await client.publishAsync('ranges', '{"t":500,"range":10,"beaconX":0,"beaconY":0}', { retain: true });
    await until(() => received.length >= 4);
    expect(received.slice(0, 4).map(({ kind }) => kind)).toEqual(['update', 'predict', 'predict', 'predict']);
    expect(received[3].t).toBeGreaterThan(500.19);
    running.child.kill();
    await once(running.child, 'close');
  });
});
