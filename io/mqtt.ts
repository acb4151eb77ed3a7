import type { Socket } from 'node:net';
import type { MqttClient } from 'mqtt';
import type { MonoTypeOperatorFunction, Observable } from 'rxjs';
import type { SensorEvent } from '../src/events/event.js';
import type { Estimate } from '../src/filter/estimate.js';
import type { AnyDensity } from '../src/forms/forms.js';
import { LONGEST_MESSAGE, TOO_LONG } from '../src/formats/json.js';
import type { ReadOptions, Vocabulary } from '../src/formats/reading.js';
import type { Smoothed, SmoothedTick } from '../src/inference/smoother.js';
import { type Connect, type Handlers, type LinkOptions, optional } from './link/connection.js';
import { publish, type SinkOptions } from './link/publish.js';
import { receive, type SourceOptions } from './link/receive.js';

/** The client would make a plain connection of any other scheme. */
const SCHEMES = ['mqtt:', 'mqtts:', 'tcp:', 'tls:', 'ssl:', 'ws:', 'wss:'];
/** The refusals that stand: of the protocol, the client's name, the password, or its rights. */
const FINAL_CODES = [1, 2, 4, 5];
const PUBACK = 0x40;

/** Whether a subscription covers a topic, by section 4.7 of MQTT 3.1.1. A shared one has a prefix that topics lack. */
export function covers(subscription: string, topic: string): boolean {
  const [wanted, levels] = [subscription.replace(/^\$(share\/[^/]+|queue)\//, '').split('/'), topic.split('/')];
  if (topic.startsWith('$') && /^[+#]$/.test(wanted[0])) return false;
  const fixed = wanted.at(-1) === '#' ? wanted.slice(0, -1) : wanted;
  return (
    (fixed === wanted ? levels.length === fixed.length : levels.length >= fixed.length) &&
    fixed.every((level, i) => level === '+' || level === levels[i])
  );
}

function listen(client: MqttClient, topic: string, handlers: Handlers): void {
  // The session's messages can come ahead of the event `connect`.
  client.on('packetreceive', (packet) => packet.cmd === 'connack' && packet.sessionPresent && handlers.resumed?.());
  client.on('connect', () =>
    client.subscribe(topic, { qos: 1 }, (error, granted) => {
      if (granted?.[0]?.qos === 0)
        handlers.warn('the broker grants only QoS 0, so messages may be lost, and none is kept while the run is away');
      if (!error) handlers.opened();
      else if (client.connected) handlers.failed(`cannot subscribe: ${error.message}.`);
    }),
  );
  // The client's own acknowledgement would hold up all later messages until it is sent. An error makes it send none.
  const withheld = new Error('acknowledged later');
  client.handleMessage = ({ topic: channel, payload, qos, retain, dup, messageId = 0 }, done) => {
    if (!covers(topic, channel)) handlers.strayed?.(channel);
    else if (payload.length > 4 * LONGEST_MESSAGE) handlers.refused?.(TOO_LONG);
    else
      handlers.received?.({ text: payload.toString(), channel, isRetained: retain, isDuplicate: dup, id: messageId });
    if (qos !== 1 || !handlers.whenDurable) return done();
    const packet = Buffer.from([PUBACK, 2, messageId >> 8, messageId & 0xff]);
    handlers.whenDurable(() => client.connected && client.stream.write(packet));
    done(withheld);
  };
}

const connectTo =
  (url: string, isSubscriber: boolean, { ca, keepAlive = 60 }: LinkOptions): Connect =>
  async (handlers) => {
    const { connect } = await optional('mqtt', import('mqtt'));
    const { protocol, host, username, password, pathname, searchParams } = new URL(url.replace(/#(?=$|\?)/, '%23'));
    const topic = decodeURIComponent(pathname.slice(1));
    if (!SCHEMES.includes(protocol)) throw new Error('The address must begin with mqtt://, or mqtts:// for TLS.');
    if (topic === '') throw new Error('The address names no topic. Write it as mqtt://host/some/topic.');
    if (!isSubscriber && /[+#]/.test(topic)) throw new Error('A topic to publish to cannot hold + or #.');
    // A named client keeps its session, so the broker holds its messages while it is away.
    const clientId = searchParams.get('clientId');
    const client = connect(`${protocol}//${host}`, {
      reconnectPeriod: 0,
      connectTimeout: 10_000,
      keepalive: Math.ceil(keepAlive),
      ...(ca !== undefined && { ca }),
      ...(username && { username: decodeURIComponent(username), password: decodeURIComponent(password) }),
      ...(clientId && { clientId, clean: false }),
    });
    // The broker sends only a few messages ahead of the acknowledgements, so these must not wait to fill a packet.
    (client.stream as Partial<Socket>).setNoDelay?.();
    if (isSubscriber) listen(client, topic, handlers);
    else client.on('connect', () => handlers.opened());
    client.on('error', (error) => {
      const { code } = error as { code?: unknown };
      if (FINAL_CODES.includes(code as number))
        handlers.failed(`${error.message}. Check the user name, the password and the clientId.`);
      else handlers.closed(error.message || 'the connection failed', code);
    });
    client.on('close', () => handlers.closed('the connection closed'));
    return {
      send: (text, done) => void client.publish(topic, text, { qos: 1 }, (error) => error || done()),
      close: () => void client.end(true),
    };
  };

/**
 * Events from an MQTT topic, one JSON object or bare number to a message, without the broker's repeats. The topic may hold wildcards; its last level names
 * the sensor if nothing else does. A message without a time gets that of its arrival, and `key: 'topic'` makes a track of each topic. With `?clientId=NAME` the broker keeps messages while the filter is away.
 *
 * @example
 * fromMqtt('mqtt://localhost/robot/+', problem).pipe(pointMassFilter(problem));
 */
export const fromMqtt = (
  url: string,
  problem: Vocabulary,
  options: ReadOptions & LinkOptions & SourceOptions = {},
): Observable<SensorEvent> => receive(url, connectTo(url, true, options), problem, options);

/**
 * Publishes each estimate to an MQTT topic as JSON, at least once, and passes it on.
 *
 * @example
 * estimates$.pipe(toMqtt('mqtt://localhost/robot-track')).subscribe();
 */
export const toMqtt = <T extends Estimate<AnyDensity> | Smoothed | SmoothedTick>(
  url: string,
  options: LinkOptions & SinkOptions = {},
): MonoTypeOperatorFunction<T> => publish(url, connectTo(url, false, options), options);
