/** What WebSocket and MQTT share: a connection that comes back, as a source of events and as a sink of estimates. It runs in browsers too. */
import { asyncScheduler, type MonoTypeOperatorFunction, Observable, type SchedulerLike, type Subscription } from 'rxjs';
import { subscribeFor } from '../operators/internal/serial.js';
import type { SensorEvent } from '../src/events/event.js';
import type { Estimate } from '../src/filter/estimate.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { toRecord } from '../src/formats/estimate.js';
import { jsonDecoder } from '../src/formats/json.js';
import { declaredFields, faulty, type ReadOptions, type Vocabulary } from '../src/formats/record.js';
import type { Smoothed } from '../src/inference/smoother.js';
import { messageOf } from '../src/support/messages.js';
import { named } from '../src/support/named.js';
import { redact } from './redact.js';

export interface LinkOptions {
  /** Told when the connection opens or is lost, and of estimates that could not be sent. Default: `console.warn` for trouble. */
  readonly onStatus?: (message: string, isTrouble: boolean) => void;
  /** The longest wait between attempts to connect, in seconds. The wait doubles from 0.1. Default 10. */
  readonly maxBackoff?: number;
  readonly scheduler?: SchedulerLike;
}

export interface Handlers {
  opened(): void;
  closed(cause: string): void;
  /** `channel` is the topic, where there are topics. */
  received(text: string, channel?: string): void;
  /** A message was refused unread. */
  refused(fault: string): void;
}

export interface Connection {
  /** Calls back once the message is safely on its way. */
  send(text: string, done: () => void): void;
  close(): void;
}

/** Makes one attempt. A rejection is final: the address is wrong, or the client is not installed. */
export type Connect = (handlers: Handlers) => Promise<Connection>;

/** A connection that lasts this long counts as good, and the wait starts over. */
const STEADY = 1000;

const reporter =
  (url: string, { onStatus }: LinkOptions) =>
  (message: string, isTrouble = true): void =>
    (onStatus ?? ((text) => isTrouble && console.warn(text)))(redact(`${url}: ${message}`, url), isTrouble);

/** Emits the connection each time that it opens, and nothing (undefined) each time that it is lost. */
function persist(
  url: string,
  connect: Connect,
  settings: LinkOptions,
  incoming: Pick<Handlers, 'received' | 'refused'>,
): Observable<Connection | undefined> {
  const { maxBackoff = 10, scheduler = asyncScheduler } = settings;
  const report = reporter(url, settings);
  return new Observable((subscriber) => {
    let [wait, pending, timer]: [number, Promise<Connection> | undefined, Subscription | undefined] = [
      0.1,
      undefined,
      undefined,
    ];
    const close = (): void =>
      void pending?.then(
        (connection) => connection.close(),
        () => undefined,
      );
    const attempt = (): void => {
      let [isOver, openedAt] = [false, Infinity];
      const own = connect({
        ...incoming,
        opened() {
          openedAt = scheduler.now();
          report('connected', false);
          void own.then((connection) => isOver || subscriber.next(connection));
        },
        closed(cause) {
          if (isOver || subscriber.closed) return;
          isOver = true;
          close();
          if (scheduler.now() - openedAt > STEADY) wait = 0.1;
          report(`${cause}; trying again in ${Number(wait.toFixed(1))} s`);
          subscriber.next(undefined);
          timer = scheduler.schedule(attempt, 1000 * wait);
          wait = Math.min(2 * wait, maxBackoff);
        },
      });
      pending = own;
      own.catch((error: unknown) => subscriber.error(new Error(redact(`${url}: ${messageOf(error)}`, url))));
    };
    attempt();
    return () => (timer?.unsubscribe(), close());
  });
}

/** Events from messages that each hold a JSON object. It never ends, and a bad message becomes a faulty event. */
export const receive = (
  url: string,
  connect: Connect,
  vocabulary: Vocabulary,
  settings: ReadOptions & LinkOptions,
): Observable<SensorEvent> =>
  new Observable((subscriber) => {
    const decoders = new Map<string | undefined, ReturnType<typeof jsonDecoder>>();
    const fields = declaredFields(vocabulary);
    let count = 0;
    const source = (): string => `${redact(url, url)} message ${++count}`;
    return persist(url, connect, settings, {
      received(text, channel) {
        const last = channel?.split('/').at(-1);
        const fallback = named(fields, last) && last;
        const decode = decoders.get(fallback) ?? jsonDecoder(vocabulary, { ...settings, fallback });
        decoders.set(fallback, decode);
        subscriber.next(decode(text, source()));
      },
      refused: (fault) => subscriber.next(faulty(source(), fault)),
    }).subscribe({ error: (error: unknown) => subscriber.error(error) });
  });

/** The most estimates that wait for a connection. Beyond it the oldest go, and are counted. */
const MOST_WAITING = 10_000;
/** How long the last estimates may take to get out, in milliseconds. */
const LAST_CALL = 10_000;

/** Publishes each estimate as JSON and passes it on. What was not confirmed is sent again, so a message can come twice. */
export const publish =
  <T extends Estimate<AnyDensity> | Smoothed>(
    url: string,
    connect: Connect,
    settings: LinkOptions,
  ): MonoTypeOperatorFunction<T> =>
  (estimates) =>
    new Observable((subscriber) => {
      const [waiting, report] = [new Set<{ text: string }>(), reporter(url, settings)];
      let [connection, dropped, isEnding] = [undefined as Connection | undefined, 0, false];
      const send = (message: { text: string }): void =>
        connection?.send(message.text, () => {
          waiting.delete(message);
          if (isEnding && waiting.size === 0) subscriber.complete();
        });
      const reportDropped = (): void => {
        if (dropped > 0) report(`${dropped} estimates were dropped while ${MOST_WAITING} were waiting`);
        dropped = 0;
      };
      subscriber.add(reportDropped);
      subscribeFor(
        subscriber,
        persist(url, connect, settings, { received: () => undefined, refused: () => undefined }),
        {
          next(current) {
            connection = current;
            reportDropped();
            waiting.forEach(send);
          },
          error: (error: unknown) => subscriber.error(error),
        },
      );
      subscribeFor(subscriber, estimates, {
        next(estimate) {
          const [message, [oldest]] = [{ text: JSON.stringify(toRecord(estimate)) }, waiting];
          if (waiting.size >= MOST_WAITING) dropped += Number(waiting.delete(oldest));
          waiting.add(message);
          send(message);
          subscriber.next(estimate);
        },
        error: (error: unknown) => subscriber.error(error),
        complete() {
          isEnding = true;
          if (waiting.size === 0) return subscriber.complete();
          const giveUp = (): void =>
            subscriber.error(new Error(redact(`${url}: ${waiting.size} estimates could not be published.`, url)));
          subscriber.add((settings.scheduler ?? asyncScheduler).schedule(giveUp, LAST_CALL));
        },
      });
    });

/** Loads an optional dependency, and says how to get it if it is absent. */
export const optional = <T>(name: string, loading: Promise<T>): Promise<T> =>
  loading.catch((error: unknown) => {
    throw new Error(`This needs the optional package ${name}. Install it with: npm install ${name}`, { cause: error });
  });
