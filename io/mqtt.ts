import type { MonoTypeOperatorFunction, Observable } from 'rxjs';
import type { SensorEvent } from '../src/events/event.js';
import type { Estimate } from '../src/filter/estimate.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { LONGEST_MESSAGE, TOO_LONG } from '../src/formats/json.js';
import type { ReadOptions, Vocabulary } from '../src/formats/record.js';
import type { Smoothed } from '../src/inference/smoother.js';
import { type Connect, type LinkOptions, optional, publish, receive } from './link.js';

const connectTo =
  (url: string, isSubscriber: boolean): Connect =>
  async (handlers) => {
    const { connect } = await optional('mqtt', import('mqtt'));
    const { protocol, host, username, password, pathname, searchParams } = new URL(url.replace(/#(?=$|\?)/, '%23'));
    const topic = decodeURIComponent(pathname.slice(1));
    if (topic === '') throw new Error('The address names no topic. Write it as mqtt://host/some/topic.');
    if (!isSubscriber && /[+#]/.test(topic)) throw new Error('A topic to publish to cannot hold + or #.');
    // A named client keeps its session, so the broker holds its messages while it is away.
    const clientId = searchParams.get('clientId');
    const client = connect(`${protocol}//${host}`, {
      reconnectPeriod: 0,
      connectTimeout: 10_000,
      ...(username && { username: decodeURIComponent(username), password: decodeURIComponent(password) }),
      ...(clientId && { clientId, clean: false }),
    });
    client.on('connect', () => {
      if (!isSubscriber) return handlers.opened();
      client.subscribe(topic, { qos: 1 }, (error) =>
        error ? handlers.closed(`cannot subscribe: ${error.message}`) : handlers.opened(),
      );
    });
    client.on('message', (channel, payload) =>
      payload.length > 4 * LONGEST_MESSAGE
        ? handlers.refused(TOO_LONG)
        : handlers.received(payload.toString(), channel),
    );
    client.on('error', (error) => handlers.closed(error.message || 'the connection failed'));
    client.on('close', () => handlers.closed('the connection closed'));
    return {
      send: (text, done) => void client.publish(topic, text, { qos: 1 }, (error) => error || done()),
      close: () => void client.end(true),
    };
  };

/**
 * Events from an MQTT topic, one JSON object to a message, at least once. The topic may hold wildcards; its last level names
 * the sensor if nothing else does. With `?clientId=NAME` the broker keeps messages while the filter is away.
 *
 * @example
 * fromMqtt('mqtt://localhost/robot/+', problem).pipe(pointMassFilter(problem));
 */
export const fromMqtt = (
  url: string,
  problem: Vocabulary,
  options: ReadOptions & LinkOptions = {},
): Observable<SensorEvent> => receive(url, connectTo(url, true), problem, options);

/**
 * Publishes each estimate to an MQTT topic as JSON, at least once, and passes it on.
 *
 * @example
 * estimates$.pipe(toMqtt('mqtt://localhost/robot-track')).subscribe();
 */
export const toMqtt = <T extends Estimate<AnyDensity> | Smoothed>(
  url: string,
  options: LinkOptions = {},
): MonoTypeOperatorFunction<T> => publish(url, connectTo(url, false), options);
