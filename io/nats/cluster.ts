import { isIP } from 'node:net';
import type { JetStreamClient, JetStreamManager, KV } from 'nats';
import { messageOf } from '../../src/support/messages.js';
import { redact } from '../../src/support/redact.js';
import { optional } from '../link/connection.js';

/** A fleet's place on a NATS server: the streams NAME-events and NAME-estimates, and the bucket NAME. */
export interface Cluster {
  readonly name: string;
  readonly partitions: number;
  readonly client: JetStreamClient;
  readonly manager: JetStreamManager;
  readonly store: KV;
  /** The largest message that the server takes, in bytes. */
  readonly maxPayload: number;
  /** Makes a durable consumer of one partition's events after a number in the stream. One acknowledgement covers all before it. */
  addConsumer(durable: string, partition: number, after: number): Promise<unknown>;
  close(): Promise<void>;
}

/** For this long, in nanoseconds, the server drops a message whose id it has seen. */
const DUPLICATE_WINDOW = 3600e9;
const DEFAULT_PARTITIONS = 16;
const [PLAIN, SECURE] = [
  ['nats:', 'tcp:'],
  ['tls:', 'ssl:', 'nats+tls:'],
];

/** Connects to nats://host/NAME, and creates what is not there yet. The number of partitions is fixed by whoever comes first. */
export async function openCluster(
  url: string,
  { partitions: wanted, ca }: { readonly partitions?: number; readonly ca?: string },
): Promise<Cluster> {
  const { connect, AckPolicy, DeliverPolicy } = await optional('nats', import('nats'));
  if (!URL.canParse(url) || ![...PLAIN, ...SECURE].includes(new URL(url).protocol))
    throw new Error(`${redact(url)} is not an address of the form nats://HOST/FLEET, or tls://HOST/FLEET for TLS.`);
  const { protocol, host, hostname, username, password, pathname } = new URL(url);
  // With `tls` set, the client gives up before it sends anything. Without a `host`, it would check an IP address as "localhost".
  const isSecure = SECURE.includes(protocol) || ca !== undefined;
  const tls = { ca, ...(isIP(hostname.replace(/^\[|\]$/g, '')) && { host: hostname.replace(/^\[|\]$/g, '') }) };
  const name = pathname.slice(1);
  if (!/^[\w-]+$/.test(name))
    throw new Error(`${redact(url)}: end the address with the fleet's name, in letters, digits, - and _.`);
  const [user, pass] = [username, password].map(decodeURIComponent);
  const connection = await connect({
    servers: host,
    maxReconnectAttempts: -1,
    reconnectTimeWait: 250,
    ...(isSecure && { tls }),
    ...(pass ? { user, pass } : user && { token: user }),
  }).catch((error: unknown) => {
    const isPlain = (error as { code?: string }).code === 'SERVER_OPT_NA';
    throw new Error(
      redact(`Cannot reach ${url}: ${isPlain ? 'the server does not offer TLS.' : messageOf(error)}`, url),
    );
  });
  try {
    const [client, manager] = [connection.jetstream(), await connection.jetstreamManager()];
    const existing = await manager.streams.names().next();
    for (const kind of ['events', 'estimates'].filter((suffix) => !existing.includes(`${name}-${suffix}`))) {
      await manager.streams.add({
        name: `${name}-${kind}`,
        subjects: [`${name}.${kind}.*`],
        duplicate_window: DUPLICATE_WINDOW,
      });
    }
    // A direct read may come from a replica that lags.
    const store = await client.views.kv(name, { history: 1, allow_direct: false });
    await store.create('partitions', String(wanted ?? DEFAULT_PARTITIONS)).catch(() => undefined);
    const partitions = Number((await store.get('partitions'))?.string());
    if (partitions !== (wanted ?? partitions))
      throw new Error(`The fleet "${name}" has ${partitions} partitions, which cannot change to ${wanted}.`);
    const addConsumer: Cluster['addConsumer'] = (durable, partition, after) =>
      manager.consumers.add(`${name}-events`, {
        durable_name: durable,
        filter_subject: `${name}.events.${partition}`,
        ack_policy: AckPolicy.All,
        // A batch may wait long for its turn. A lost delivery is noticed by its number, not by its coming again.
        ack_wait: 86_400e9,
        deliver_policy: DeliverPolicy.StartSequence,
        opt_start_seq: after + 1,
      });
    return {
      name,
      partitions,
      client,
      manager,
      store,
      addConsumer,
      maxPayload: connection.info?.max_payload ?? 2 ** 20,
      close: () => connection.close(),
    };
  } catch (error) {
    await connection.close();
    throw error;
  }
}

export const pause = (milliseconds: number): Promise<void> =>
  new Promise((resolve) => setTimeout(resolve, milliseconds));
