import type { MonoTypeOperatorFunction, Observable } from 'rxjs';
import type { SensorEvent } from '../src/events/event.js';
import type { ReadOptions, Vocabulary } from '../src/formats/reading.js';
import { type LinkOptions } from './link/connection.js';
import { publish, type Publishable, type SinkOptions } from './link/publish.js';
import { receive, type SourceOptions } from './link/receive.js';
import { connectTo } from './mqtt/connect.js';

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
export const toMqtt = <T extends Publishable>(
  url: string,
  options: LinkOptions & SinkOptions = {},
): MonoTypeOperatorFunction<T> => publish(url, connectTo(url, false, options), options);
