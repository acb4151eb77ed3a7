import type { Consumer, JsMsg } from '@nats-io/jetstream';
import { LONGEST_MESSAGE } from '../../src/formats/json.js';
import { messageOf } from '../../src/support/messages.js';

/** Large enough that a batch's few requests cost nothing beside its events, and small enough to be answered within a request's time. */
const BATCH = 512;
/** The bytes of a batch, if its messages are as large as the last one's. At first they are taken to have the limit's size. */
const BATCH_BYTES = 2 ** 20;

/** A consumer's messages in batches. It fails if one is lost or repeated. */
export class Deliveries {
  private count = 0;
  /** What the latest message said was behind it; undefined after a batch of none. */
  private pending?: number;
  private largest = LONGEST_MESSAGE;

  constructor(private readonly consumer: Consumer) {}

  /** `wasCaughtUp` is whether the server had nothing for this consumer when the call began. */
  async next(): Promise<{ messages: JsMsg[]; wasCaughtUp: boolean }> {
    // Only when idle: after being asked in the middle of a backlog, server 2.9 takes a hundred times as long for each message.
    const asked = this.pending === undefined ? await this.consumer.info() : undefined;
    if (asked && asked.delivered.consumer_seq !== this.count) throw new Error('a delivery was lost');
    // Asking for no more than is there returns at once; when idle, the first message ends the wait.
    const wanted = Math.min(
      BATCH,
      Math.ceil(BATCH_BYTES / this.largest),
      Math.max(asked?.num_pending ?? this.pending ?? 0, 1),
    );
    const messages: JsMsg[] = [];
    try {
      for await (const message of await this.consumer.fetch({ max_messages: wanted, expires: 1000 }))
        messages.push(message);
    } catch (error) {
      // A busy server may be late with the rest. Any that went astray show in the count.
      if (!messageOf(error).includes('heartbeats missed')) throw error;
    }
    for (const { info, redelivered } of messages)
      if (info.deliverySequence !== ++this.count || redelivered) throw new Error('a delivery was lost or repeated');
    if (messages.length > 0) this.largest = Math.max(1, ...messages.map(({ data }) => data.length));
    this.pending = messages.at(-1)?.info.pending;
    return { messages, wasCaughtUp: asked?.num_pending === 0 };
  }
}
