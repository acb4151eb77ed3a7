import { once } from 'node:events';
import { connectAsync } from 'mqtt';
import { describe, expect, it, onTestFinished } from 'vitest';
import { findProgram } from '../../scripts/chromium.js';
import { freePort, root, scratchFolder, start, startCommand, until } from '../support/command.js';

const file = scratchFolder();
const kinds = ({ lines }) => lines.filter(({ kind }) => kind !== 'predict').map(({ kind, t }) => `${kind} ${t}`);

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
