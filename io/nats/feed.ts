import { createHash } from 'node:crypto';
import { keyOf, type SensorEvent } from '../../src/events/event.js';
import { partitionOf } from '../../src/filter/roster.js';
import { type Cluster, pause } from './cluster.js';

const ATTEMPTS = 20;
/** The bucket records what was fed in blocks of so many events, by so many characters of each id. */
const [BLOCK, SHORT] = [256, 8];
/** How far the stream is searched for the events of a block whose feed was killed. */
const MOST_SEARCHED = 8192;

/** The bucket's entry `fed.DIGEST`. While a feed is at it, `after` is the stream's last number from before it began. */
interface Block {
  readonly ids: string[];
  readonly after?: number;
}

async function retrying<T>(action: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await action();
    } catch (error) {
      if (attempt === ATTEMPTS) throw error;
      await pause(100 * attempt);
    }
  }
}

const hash = (text: string): string => createHash('sha256').update(text).digest('base64url').slice(0, 24);

/**
 * Publishes events to their keys' partitions, one after another, so that a retry cannot change their order. The id of each
 * is a digest of it and of all before it: feeding the same file again adds nothing, while its own repeated rows are kept.
 * The server forgets ids, so the bucket keeps them too.
 */
export class Feeder {
  private digest = '';
  private count = 0;
  private block?: { name: string; ids: Set<string>; after: number; isOpen: boolean };
  private readonly stream: string;

  constructor(private readonly cluster: Cluster) {
    this.stream = `${cluster.name}-events`;
  }

  /** Whether the event was new. */
  async send(event: SensorEvent): Promise<boolean> {
    const { name, partitions, client } = this.cluster;
    const digest = (this.digest = hash(this.digest + JSON.stringify({ ...event, source: undefined })));
    if (this.count++ % BLOCK === 0) await this.close();
    const block = (this.block ??= await retrying(() => this.read(digest)));
    if (block.ids.has(digest.slice(0, SHORT))) return false;
    if (!block.isOpen) await this.record({ ids: [...block.ids], after: block.after });
    block.isOpen = true;
    const subject = `${name}.events.${partitionOf(keyOf(event) ?? '', partitions)}`;
    const { duplicate } = await retrying(() => client.publish(subject, JSON.stringify(event), { msgID: digest }));
    block.ids.add(digest.slice(0, SHORT));
    return !duplicate;
  }

  async close(): Promise<void> {
    if (this.block?.isOpen) await this.record({ ids: [...this.block.ids] });
    this.block = undefined;
  }

  private async record(block: Block): Promise<void> {
    await retrying(() => this.cluster.store.put(this.block?.name ?? '', JSON.stringify(block)));
  }

  private async read(digest: string): Promise<NonNullable<Feeder['block']>> {
    const { store, manager } = this.cluster;
    const { created, state } = await manager.streams.info(this.stream);
    const name = `fed.${digest}`;
    const entry = await store.get(name);
    const found: Block = entry?.operation === 'PUT' ? entry.json() : { ids: [] };
    // A record from before the stream was made is of an earlier stream. A server may restart with a later date, so its first message counts too.
    const born = Math.min(Date.parse(created), state.messages > 0 ? Date.parse(state.first_ts) : Infinity);
    const isStale = entry !== null && state.first_seq <= 1 && entry.created.getTime() < born - 1;
    const [ids, after] = [new Set(isStale ? [] : found.ids), found.after ?? state.last_seq];
    for (
      let seq = Math.max(after + 1, state.first_seq);
      seq <= Math.min(state.last_seq, after + MOST_SEARCHED);
      seq++
    ) {
      const message = await manager.streams.getMessage(this.stream, { seq }).catch(() => undefined);
      if (message) ids.add(message.header.get('Nats-Msg-Id').slice(0, SHORT));
    }
    return { name, ids, after: state.last_seq, isOpen: false };
  }
}
