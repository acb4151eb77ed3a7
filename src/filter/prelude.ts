import { type Applicable, type Entry, type FilterState, verdictOn } from './entry.js';

/** The events from one past state on. */
interface Stretch {
  readonly start: object;
  readonly before: FilterState;
  readonly entries: Applicable[];
}

/**
 * The events that have left a filter's history, but that its oldest density has yet to work into its deep tails. Work that has been put off
 * is held in closures, which a checkpoint cannot hold. It holds these events instead, and the filter that goes on from it applies them again.
 */
export class Prelude {
  private stretches: Stretch[] = [];

  /** Takes an entry that leaves the history. `starts` is `Form.starts` of the density after it. */
  add({ event, before, isRefined, ...verdict }: Entry, starts: readonly object[]): void {
    const { stretches } = this;
    const start = starts.at(-1);
    if (start && start !== stretches.at(-1)?.start) stretches.push({ start, before, entries: [] });
    stretches.at(-1)?.entries.push({ event, isRefined, ...verdictOn(verdict) });
    this.stretches = stretches.filter((stretch) => starts.includes(stretch.start));
  }

  /** The state before all of them. */
  get before(): FilterState | undefined {
    return this.stretches[0]?.before;
  }

  get entries(): Applicable[] {
    return this.stretches.flatMap(({ entries }) => entries);
  }
}
