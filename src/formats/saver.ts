import type { Setup } from '../filter/state.js';
import type { Timeline } from '../filter/timeline.js';
import type { Header } from './checkpoint-bytes.js';
import { type Checkpoints, restore, type Restored, snapshot } from './checkpoint.js';
import { Tally } from './tally.js';

/** Restores and saves the subscriptions to one filter. Each goes on from the newest state, so that `retry` does not go back. */
export class Saver {
  private readonly first?: Restored;
  private newest?: () => Uint8Array;

  /** Throws if the checkpoint does not fit. */
  constructor(
    private readonly checkpoints: Checkpoints,
    private readonly setup: Setup,
    private readonly signature: Header['signature'],
  ) {
    this.first = restore(checkpoints, setup, signature);
  }

  get isResumed(): boolean {
    return this.first !== undefined;
  }

  open(): { restored?: Restored; tally: Tally; offer(timeline: Timeline, longestGap: number): void } {
    const { setup, signature, newest } = this;
    const own = this.checkpoints.open?.();
    const checkpoints = own ?? this.checkpoints;
    const { continues } = checkpoints;
    const restored = (own ?? newest) ? restore(own ?? { saved: newest?.(), continues }, setup, signature) : this.first;
    const tally = new Tally(continues ? undefined : restored?.taken, !own && !continues);
    return {
      restored,
      tally,
      offer: (timeline, longestGap) => {
        const take = snapshot(timeline, { signature, taken: tally.taken, longestGap });
        if (!own) this.newest = take;
        checkpoints.offer?.(take);
      },
    };
  }
}
