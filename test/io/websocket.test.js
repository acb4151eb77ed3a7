import { fromWebSocket, toWebSocket } from 'densityflow/websocket';
import { NEVER, Subject } from 'rxjs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import { freePort, startCommand, until } from '../support/command.js';
import { walk } from '../support/models.js';

const message = (t, z = 2) => JSON.stringify({ t, z });
const kinds = ({ lines }) => lines.filter(({ kind }) => kind !== 'predict').map(({ kind, t }) => `${kind} ${t}`);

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
