import type { Checkpoints } from '../../src/formats/checkpoint.js';
import { named } from '../../src/support/named.js';

/** By the name of the output. */
export type Unsent = Readonly<Record<string, readonly string[]>>;

/** The estimates that have not left yet. A checkpoint takes them along, or its state would be ahead of the output. */
export class Outbox {
  private readonly outputs = new Map<string, () => readonly string[]>();

  /** `left` is what an earlier run's checkpoint holds. */
  constructor(private readonly left: Unsent = {}) {}

  /** Registers an output, and gives what it is to send first. */
  attach(name: string, unsent: () => readonly string[]): readonly string[] {
    const first = this.outputs.get(name)?.() ?? named(this.left, name) ?? [];
    this.outputs.set(name, unsent);
    return first;
  }

  /** What an earlier run left for outputs that this one does not have. */
  get unclaimed(): [string, readonly string[]][] {
    return Object.entries(this.left).filter(([name]) => !this.outputs.has(name));
  }

  /** Undefined if all is out. */
  get unsent(): Unsent | undefined {
    const all = { ...this.left, ...Object.fromEntries([...this.outputs].map(([name, unsent]) => [name, unsent()])) };
    const waiting = Object.entries(all).filter(([, lines]) => lines.length > 0);
    return waiting.length > 0 ? Object.fromEntries(waiting) : undefined;
  }
}

/** The outbox that goes with a `checkpointFile`. */
export const outboxes = new WeakMap<Checkpoints, Outbox>();
