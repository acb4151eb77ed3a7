import { randomUUID } from 'node:crypto';
import type { JsMsg } from 'nats';
import { type AnyTrackFactory, refusalOf, Tracks } from '../../operators/internal/tracks.js';
import { keyOf, type SensorEvent } from '../../src/events/event.js';
import { CheckpointError } from '../../src/formats/checkpoint-bytes.js';
import type { Checkpoints } from '../../src/formats/checkpoint.js';
import { toRecord } from '../../src/formats/estimate.js';
import type { Result } from '../../src/inference/smoother.js';
import { messageOf } from '../../src/support/messages.js';
import { type Cluster, pause } from './cluster.js';
import { FatalError, loadTrack, saveTrack, type StoredTrack } from './track-store.js';
import type { Turns } from './turns.js';

export interface PartitionOptions {
  /** The pipeline of a track, which is to be synchronous. */
  create(checkpoints: Checkpoints): ReturnType<AnyTrackFactory>;
  decode(text: string, source: string): SensorEvent;
  readonly maxIdle: number;
  readonly signal: AbortSignal;
  readonly turns: Turns;
  onTrouble(message: string): void;
}

interface Numbered {
  readonly sequence: number;
  readonly event: SensorEvent;
}

const BATCH = 32;

/** Takes a track through its new events. The estimates of each are filed under its number in the stream. */
function* advance(
  key: string,
  stored: StoredTrack,
  deliveries: readonly Numbered[],
  settings: PartitionOptions,
  results: Map<number, Result[]>,
): Generator<void> {
  const found: { take?: () => Uint8Array; refusal?: Error } = {};
  let estimates: Result[] = [];
  const forget = (): void => void (stored.life = stored.checkpoint = found.take = undefined);
  const create = (event: SensorEvent): ReturnType<AnyTrackFactory> => {
    try {
      stored.life ??= { latest: event.t };
      return settings.create({
        saved: stored.checkpoint,
        continues: true,
        offer: (latest) => (found.take = latest),
      });
    } catch (error) {
      if (error instanceof CheckpointError) found.refusal = error;
      throw error;
    }
  };
  const tracks = new Tracks(create, (estimate) => estimates.push(estimate));
  for (const { sequence, event } of deliveries) {
    results.set(sequence, (estimates = []));
    const isRestart = stored.life !== undefined && Math.abs(event.t - stored.life.latest) > settings.maxIdle;
    if (isRestart) {
      tracks.retire(key);
      forget();
    }
    tracks.send(key, event, isRestart);
    if (found.refusal) throw new FatalError(`Track "${key}": ${found.refusal.message}`);
    if (tracks.has(key) && stored.life) stored.life.latest = Math.max(stored.life.latest, event.t);
    else forget();
    stored.sequence = sequence;
    yield;
  }
  stored.checkpoint = found.take?.() ?? stored.checkpoint;
}

/**
 * One partition, as its owner works on it. The bucket's entry `owner.N` holds the owner's id and the cursor up to which
 * everything is stored. For each batch: read the tracks, make sure of still being the owner, filter, publish the estimates,
 * write the tracks and then the cursor, each guarded by its revision, and only then acknowledge.
 */
export class Partition {
  private readonly id = randomUUID();
  private readonly ownerKey: string;
  private readonly stream: string;

  constructor(
    private readonly cluster: Cluster,
    private readonly number: number,
    private readonly settings: PartitionOptions,
  ) {
    [this.ownerKey, this.stream] = [`owner.${number}`, `${cluster.name}-events`];
  }

  /** Takes the partition over, and works until the signal or until another process takes it. After any trouble it starts again from the cursor. */
  async run(): Promise<void> {
    for (let isClaimed = false, wait = 100; !this.settings.signal.aborted; wait = Math.min(2 * wait, 5000)) {
      try {
        if (!isClaimed) {
          const { cursor, revision } = await this.readOwner();
          await this.writeOwner(cursor, revision);
          isClaimed = true;
        }
        await this.consume(() => (wait = 100));
      } catch (error) {
        if (error instanceof FatalError) throw error;
        // The first failure after a long step is that step's doing.
        if (wait > 200 || !this.settings.turns.hasStalled)
          this.settings.onTrouble(`partition ${this.number}: ${messageOf(error)}; starting again from its checkpoints`);
        await pause(wait);
      }
    }
  }

  private async readOwner(): Promise<{ id?: string; cursor: number; revision: number }> {
    const entry = await this.cluster.store.get(this.ownerKey);
    return {
      cursor: 0,
      ...(entry?.operation === 'PUT' && entry.json<{ id: string; cursor: number }>()),
      revision: entry?.revision ?? 0,
    };
  }

  private writeOwner(cursor: number, revision: number): Promise<number> {
    return this.cluster.store.put(this.ownerKey, JSON.stringify({ id: this.id, cursor }), { previousSeq: revision });
  }

  private async confirmOwner(): Promise<{ cursor: number; revision: number }> {
    const owner = await this.readOwner();
    if (owner.id === this.id) return owner;
    throw new FatalError(`Partition ${this.number} has been taken over by another worker.`);
  }

  /** Each owner has a durable consumer of its own: two processes on one would each get only some of the messages. */
  private async consume(onProgress: () => void): Promise<void> {
    const { client, manager, addConsumer } = this.cluster;
    const { cursor } = await this.confirmOwner();
    const prefix = `partition-${this.number}-`;
    for await (const old of manager.consumers.list(this.stream))
      if (old.name.startsWith(prefix)) await manager.consumers.delete(this.stream, old.name);
    const durable = prefix + randomUUID();
    await addConsumer(durable, this.number, cursor);
    const consumer = await client.consumers.get(this.stream, durable);
    for (let delivered = 0; !this.settings.signal.aborted; onProgress()) {
      const messages: JsMsg[] = [];
      const { num_pending: pending, delivered: sent } = await consumer.info();
      if (sent.consumer_seq !== delivered) throw new Error('a delivery was lost');
      // Asking for no more than is there returns at once; when idle, the first message ends the wait.
      for await (const message of await consumer.fetch({
        max_messages: Math.min(BATCH, Math.max(pending, 1)),
        expires: 1000,
      })) {
        if (message.info.deliverySequence !== ++delivered || message.redelivered)
          throw new Error('a delivery was lost or repeated');
        messages.push(message);
      }
      if (messages.length > 0) await this.process(messages);
    }
  }

  private async process(messages: readonly JsMsg[]): Promise<void> {
    const { cluster, settings } = this;
    const results = new Map<number, Result[]>();
    const byKey = new Map<string, Numbered[]>();
    for (const { seq: sequence, data } of messages) {
      const event = settings.decode(Buffer.from(data).toString(), `${this.stream} message ${sequence}`);
      const key = keyOf(event);
      if (key === undefined || event.fault !== undefined)
        results.set(sequence, [refusalOf(event, key, event.fault ?? '"key" is missing')]);
      else byKey.set(key, [...(byKey.get(key) ?? []), { sequence, event }]);
    }
    const tracks = await Promise.all(
      [...byKey].map(async ([key, deliveries]) => ({ key, deliveries, stored: await loadTrack(cluster, key) })),
    );
    // Confirmed after the reads, so any write by a successor makes their revisions stale.
    const { revision } = await this.confirmOwner();
    const changed = tracks.filter(({ deliveries, stored }) =>
      deliveries.some(({ sequence }) => sequence > stored.sequence),
    );
    for (const { key, deliveries, stored } of changed) {
      const fresh = deliveries.filter(({ sequence }) => sequence > stored.sequence);
      await settings.turns.run(advance(key, stored, fresh, settings, results));
      if (settings.signal.aborted) return;
    }
    const subject = `${cluster.name}.estimates.${this.number}`;
    await Promise.all(
      messages.flatMap(
        ({ seq }) =>
          results
            .get(seq)
            ?.map((estimate, i) =>
              cluster.client.publish(subject, JSON.stringify(toRecord(estimate)), { msgID: `${seq}.${i}` }),
            ) ?? [],
      ),
    );
    await Promise.all(changed.map(({ key, stored }) => saveTrack(cluster, key, stored)));
    const last = messages[messages.length - 1];
    await this.writeOwner(last.seq, revision);
    last.ack();
  }
}
