import { randomUUID } from 'node:crypto';
import type { JsMsg, StreamState } from '@nats-io/jetstream';
import { refusalOf } from '../../operators/internal/tracks.js';
import { keyOf, type SensorEvent } from '../../src/events/event.js';
import { toRecord } from '../../src/formats/estimate.js';
import { messageOf } from '../../src/support/messages.js';
import { type Cluster, FatalError, pause, readEntry } from './cluster.js';
import { Deliveries } from './deliveries.js';
import { HeldTracks, type SharedFilter } from './held-tracks.js';
import { isMadeAnew } from './stream-checks.js';
import type { Turns } from './turns.js';

export interface PartitionOptions {
  /** It is to be synchronous. */
  readonly shared: SharedFilter;
  decode(text: string, source: string): SensorEvent;
  readonly maxIdle: number;
  /** How many tracks stay in memory between batches. */
  readonly mostHeld: number;
  readonly signal: AbortSignal;
  readonly turns: Turns;
  onTrouble(message: string): void;
}

export class TakenOver extends FatalError {}

/** By their numbers in the stream: the events up to the `cursor` are in the stored tracks, and the estimates of those up to `published` are out. */
interface Progress {
  readonly cursor: number;
  readonly published: number;
}

interface Owner extends Progress {
  readonly id?: string;
  readonly revision: number;
  readonly written: number;
}

/** In milliseconds. A track's write costs more than its step, so tracks are written only so often. The events since are in the stream, and a successor takes them again. */
const SAVE_EVERY = 10_000;
/** They are also written once the partition has been quiet for so long. */
const QUIET = 1500;
/** While a worker keeps up, it looks at the owner and the stream only so often, since that too costs more than a step. */
const CHECK_EVERY = 1000;
/** It keeps up while no more events than this wait. */
const FEW_PENDING = 16;

/**
 * One partition, as its owner works on it. The bucket's entry `owner.N` holds the owner's id and its progress. For each batch: read the
 * tracks that are not held, make sure of still being the owner, filter, and publish the estimates. Now and then: write the tracks and then the cursor, each guarded
 * by its revision, and only then acknowledge. An owner that has been replaced unawares can only publish what its successor does, under the same ids.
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
    this.ownerKey = `owner.${number}`;
    this.stream = `${cluster.name}-events`;
  }

  /** Takes the partition over, and works until the signal or until another process takes it. After any trouble it starts again from the cursor. */
  async run(): Promise<void> {
    for (let isClaimed = false, wait = 100; !this.settings.signal.aborted; wait = Math.min(2 * wait, 5000)) {
      try {
        if (!isClaimed) {
          const owner = await this.readOwner();
          await this.stateFor(owner);
          await this.writeOwner(owner, owner.revision);
          isClaimed = true;
        }
        await this.consume(() => (wait = 100));
      } catch (error) {
        if (error instanceof FatalError) throw error;
        this.cluster.checkOpen();
        // A failure need not mean a fault: a request times out during a long step, and a write is refused after a takeover. So wait, and see who the owner is.
        await pause(wait);
        if (isClaimed)
          await this.readOwner().then(
            (owner) => this.confirm(owner),
            () => undefined,
          );
        if (!this.settings.signal.aborted && (wait > 200 || (isClaimed && !this.settings.turns.hasStalled)))
          this.settings.onTrouble(`partition ${this.number}: ${messageOf(error)}; starting again from its checkpoints`);
      }
    }
  }

  private async readOwner(): Promise<Owner> {
    const { value, revision, written } = await readEntry<Partial<Owner>>(this.cluster, this.ownerKey);
    return { cursor: 0, published: 0, ...value, revision, written };
  }

  private writeOwner({ cursor, published }: Progress, revision: number): Promise<number> {
    return this.cluster.store.put(this.ownerKey, JSON.stringify({ id: this.id, cursor, published }), {
      previousSeq: revision,
    });
  }

  private confirm(owner: Owner): Owner {
    if (owner.id === this.id) return owner;
    throw new TakenOver(`Partition ${this.number} has been taken over by another worker.`);
  }

  /** The stream's state, if it is the stream that a cursor is of. */
  private async stateFor({ cursor, written }: Owner): Promise<StreamState> {
    const { state } = await this.cluster.manager.streams.info(this.stream);
    if (!isMadeAnew(state, cursor, written)) return state;
    const { name } = this.cluster;
    throw new FatalError(
      `The stream ${this.stream} was made anew, so its numbers are not those that the fleet has stored. Delete the bucket ${name} and the stream ${name}-estimates too, or use another name.`,
    );
  }

  /** Each owner has a durable consumer of its own: two processes on one would each get only some of the messages. */
  private async consume(onProgress: () => void): Promise<void> {
    const { client, manager, addConsumer } = this.cluster;
    const first = this.confirm(await this.readOwner());
    let state = await this.stateFor(first);
    const prefix = `partition-${this.number}-`;
    for await (const old of manager.consumers.list(this.stream))
      if (old.name.startsWith(prefix)) await manager.consumers.delete(this.stream, old.name);
    const durable = prefix + randomUUID();
    await addConsumer(durable, this.number, first.cursor);
    const consumer = await client.consumers.get(this.stream, durable);
    const tracks = new HeldTracks(this.cluster, this.settings);
    const deliveries = new Deliveries(consumer);
    let { cursor } = first;
    let unacknowledged: JsMsg | undefined;
    const began = performance.now();
    const last = { save: began, check: -Infinity, message: began };
    const record = async (owner: Owner, isSaving: boolean): Promise<void> => {
      if (isSaving) await tracks.save();
      const progress = { cursor: isSaving ? cursor : owner.cursor, published: Math.max(cursor, owner.published) };
      if (progress.cursor > owner.cursor || progress.published > owner.published)
        await this.writeOwner(progress, owner.revision);
      if (!isSaving) return;
      unacknowledged?.ack();
      unacknowledged = undefined;
      last.save = performance.now();
    };
    for (; !this.settings.signal.aborted; onProgress()) {
      const { messages, wasCaughtUp } = await deliveries.next();
      const events = messages.map(({ seq, data }) =>
        this.settings.decode(Buffer.from(data).toString(), `${this.stream} message ${seq}`),
      );
      const hasRead = await tracks.load([
        ...new Set(events.flatMap((event) => (event.fault === undefined && keyOf(event)) || [])),
      ]);
      const now = performance.now();
      const isBehind = (messages.at(-1)?.info.pending ?? 0) > FEW_PENDING;
      const isSaving =
        tracks.isOverfull || now - last.save > SAVE_EVERY || (messages.length === 0 && now - last.message > QUIET);
      const isRoutine = messages.length > 0 && !hasRead && !isBehind && !isSaving && now - last.check < CHECK_EVERY;
      // Confirmed after the reads, so any write by a successor makes their revisions stale.
      const owner = isRoutine ? undefined : this.confirm(await this.readOwner());
      let passed = cursor;
      if (owner) {
        const earlier = state;
        state = await this.stateFor(owner);
        last.check = now;
        const lost = Math.min(messages.at(0)?.seq ?? Infinity, wasCaughtUp ? earlier.first_seq : state.first_seq) - 1;
        if (lost > cursor)
          this.settings.onTrouble(
            `partition ${this.number}: the stream dropped its messages ${cursor + 1} to ${lost} before they were read. Any events among them are lost. Raise its limits.`,
          );
        // If no message was pending, the cursor can move to the stream's end. Otherwise a quiet partition would seem to have lost the other partitions' old messages.
        passed = Math.max(cursor, wasCaughtUp ? earlier.last_seq : 0, lost);
      }
      if (!(await this.process(tracks, messages, events, first.published))) return;
      cursor = Math.max(passed, messages.at(-1)?.seq ?? 0);
      unacknowledged = messages.at(-1) ?? unacknowledged;
      if (messages.length > 0) last.message = performance.now();
      if (owner) await record(owner, isSaving);
    }
    if (unacknowledged) await record(this.confirm(await this.readOwner()), true);
  }

  /** Filters, and publishes the estimates of the events after `published`. Returns whether it came to the end. */
  private async process(
    tracks: HeldTracks,
    messages: readonly JsMsg[],
    events: readonly SensorEvent[],
    published: number,
  ): Promise<boolean> {
    const { cluster, settings } = this;
    const lines: { readonly text: string; readonly msgID: string }[] = [];
    function* filtering(): Generator<void> {
      for (const [i, event] of events.entries()) {
        const key = keyOf(event);
        const { seq } = messages[i];
        const isUsable = key !== undefined && event.fault === undefined;
        const estimates = isUsable
          ? tracks.advance(key, event, seq)
          : [refusalOf(event, key, event.fault ?? '"key" is missing')];
        if (seq > published)
          estimates?.forEach((estimate, k) =>
            lines.push({ text: JSON.stringify(toRecord(estimate)), msgID: `${seq}.${k}` }),
          );
        if (settings.signal.aborted) return;
        yield;
      }
    }
    if (events.length > 0) await settings.turns.run(filtering());
    if (events.length > 0 && settings.signal.aborted) return false;
    const subject = `${cluster.name}.estimates.${this.number}`;
    await Promise.all(lines.map(({ text, msgID }) => cluster.client.publish(subject, text, { msgID })));
    return true;
  }
}
