import type { Socket } from 'node:net';
import { type Connect, type LinkOptions, optional } from '../link/connection.js';
import { listen } from './listen.js';
import { senderOn } from './sender.js';

/** The client would make a plain connection of any other scheme. */
const SCHEMES = ['mqtt:', 'mqtts:', 'tcp:', 'tls:', 'ssl:', 'ws:', 'wss:'];
/** The codes by which a broker refuses the protocol's version. Those below 128 are MQTT 3.1.1's, and the others MQTT 5's. */
const OTHER_VERSION = [1, 132];
/** Those by which it refuses the client's name, its password or its rights. */
const NOT_ADMITTED = [2, 4, 5, 133, 134, 135, 138, 140];
/** The reasons for which an MQTT 5 broker would end the next connection too. */
const FINAL_DISCONNECTS: Readonly<Partial<Record<number, string>>> = {
  135: 'this client lacks the right to that topic',
  143: 'the topic is not valid',
  144: 'the topic is not valid',
  149: 'a message is larger than it takes',
};
/** In MQTT 5 a session ends with its connection, unless it is given a life. This one is for ever, as in 3.1.1. */
const NEVER_EXPIRES = 0xffffffff;

/** Speaks MQTT 5, in which a broker says what it refuses, and 3.1.1 to a broker that lacks it. */
export function connectTo(url: string, isSubscriber: boolean, { ca, keepAlive = 60 }: LinkOptions): Connect {
  let nextVersion: 4 | 5 = 5;
  return async (handlers) => {
    const { connect } = await optional('mqtt', import('mqtt'));
    const { protocol, host, username, password, pathname, searchParams } = new URL(url.replace(/#(?=$|\?)/, '%23'));
    const topic = decodeURIComponent(pathname.slice(1));
    if (!SCHEMES.includes(protocol)) throw new Error('The address must begin with mqtt://, or mqtts:// for TLS.');
    if (topic === '') throw new Error('The address names no topic. Write it as mqtt://host/some/topic.');
    if (!isSubscriber && /[+#]/.test(topic)) throw new Error('A topic to publish to cannot hold + or #.');
    // A named client keeps its session, so the broker holds its messages while it is away.
    const clientId = searchParams.get('clientId');
    const protocolVersion = nextVersion;
    const client = connect(`${protocol}//${host}`, {
      protocolVersion,
      reconnectPeriod: 0,
      connectTimeout: 10_000,
      keepalive: Math.ceil(keepAlive),
      ...(ca !== undefined && { ca }),
      ...(username && { username: decodeURIComponent(username), password: decodeURIComponent(password) }),
      ...(clientId && { clientId, clean: false }),
      ...(clientId && protocolVersion === 5 && { properties: { sessionExpiryInterval: NEVER_EXPIRES } }),
    });
    // The broker sends only a few messages ahead of the acknowledgements, so these must not wait to fill a packet.
    (client.stream as Partial<Socket>).setNoDelay?.();
    // Some older brokers hang up on MQTT 5 without a word. So an attempt that reached the broker and was not accepted is followed by one in 3.1.1.
    nextVersion = 5;
    if (protocolVersion === 5) client.stream.once('connect', () => (nextVersion = 4));
    client.on('connect', () => (nextVersion = 5));
    if (isSubscriber) listen(client, topic, Boolean(clientId), handlers);
    client.on('error', (error) => {
      const { code } = error as { code?: number };
      if (protocolVersion === 5 && OTHER_VERSION.includes(code ?? 0)) {
        nextVersion = 4;
        handlers.closed('the broker does not speak MQTT 5');
      } else if ([...OTHER_VERSION, ...NOT_ADMITTED].includes(code ?? 0))
        handlers.failed(`${error.message}. Check the user name, the password and the clientId.`);
      else handlers.closed(error.message || 'the connection failed', code);
    });
    client.on('disconnect', ({ reasonCode = 0 }) => {
      const cause = FINAL_DISCONNECTS[reasonCode];
      if (cause) handlers.failed(`the broker has ended the connection, since ${cause}.`);
    });
    client.on('close', () => handlers.closed('the connection closed'));
    return {
      send: isSubscriber ? () => undefined : senderOn(client, topic, handlers),
      close: () => void client.end(true),
    };
  };
}
