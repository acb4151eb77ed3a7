/** The entry point `densityflow/websocket`, which runs in Node and in browsers. */
import type { MonoTypeOperatorFunction, Observable } from 'rxjs';
import type { SensorEvent } from '../src/events/event.js';
import type { Estimate } from '../src/filter/estimate.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { LONGEST_MESSAGE, TOO_LONG } from '../src/formats/json.js';
import type { ReadOptions, Vocabulary } from '../src/formats/record.js';
import type { Smoothed } from '../src/inference/smoother.js';
import { type Connect, type LinkOptions, optional, publish, receive } from './link.js';

/** In Node, `ws` is preferred even to a built-in client, since it can refuse a huge message unread. */
async function open(url: string): Promise<WebSocket> {
  if (!('process' in globalThis) && 'WebSocket' in globalThis) return new WebSocket(url);
  const { default: Client } = await optional('ws', import('ws'));
  return new Client(url, { maxPayload: 4 * LONGEST_MESSAGE, handshakeTimeout: 10_000 }) as unknown as WebSocket;
}

const connectTo =
  (url: string): Connect =>
  async (handlers) => {
    const socket = await open(url);
    socket.binaryType = 'arraybuffer';
    socket.onopen = () => handlers.opened();
    socket.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) =>
      handlers.received(typeof data === 'string' ? data : new TextDecoder().decode(data));
    socket.onclose = () => handlers.closed('the connection closed');
    socket.onerror = (event) => {
      const { message = 'the connection failed' } = event as Partial<ErrorEvent>;
      if (/payload size/i.test(message)) handlers.refused(TOO_LONG);
      handlers.closed(message);
    };
    return {
      // The protocol confirms nothing. A message that the socket has no room for waits for the next connection.
      send(text, done) {
        if (socket.readyState !== socket.OPEN) return;
        if (socket.bufferedAmount > 2 ** 24) return handlers.closed('the other side does not read');
        socket.send(text);
        done();
      },
      close: () => socket.close(),
    };
  };

/**
 * Events from a WebSocket server, one JSON object to a message. It reconnects with back-off and never ends.
 *
 * @example
 * fromWebSocket('ws://localhost:8080/ranges', problem).pipe(pointMassFilter(problem));
 */
export const fromWebSocket = (
  url: string,
  problem: Vocabulary,
  options: ReadOptions & LinkOptions = {},
): Observable<SensorEvent> => receive(url, connectTo(url), problem, options);

/**
 * Sends each estimate to a WebSocket server as JSON, and passes it on. Estimates wait while the connection is down.
 *
 * @example
 * estimates$.pipe(toWebSocket('ws://localhost:8080/track')).subscribe();
 */
export const toWebSocket = <T extends Estimate<AnyDensity> | Smoothed>(
  url: string,
  options: LinkOptions = {},
): MonoTypeOperatorFunction<T> => publish(url, connectTo(url), options);
