import type { Frame, Numbered, Refusal, Row, SmoothedRow } from './data.js';

/** The first few always stay: a filter's start is where its density changes most. */
const OPENING = 8;

/** A list that stays within a count and a size as JSON, by keeping every second item, then every fourth, and so on. */
export class Thinned<T> {
  items: Numbered<T>[] = [];
  private readonly sizes = new WeakMap<Numbered<T>, number>();
  private stride = 1;
  private bytes = 0;

  constructor(
    private readonly mostItems: number,
    private readonly mostBytes: number,
  ) {}

  wants(place: number): boolean {
    return place < OPENING / Math.max(1, this.stride / 2 ** 20) || place % this.stride === 0;
  }

  add(item: Numbered<T>): void {
    // Three bytes are the most that a character takes in UTF-8, and six what an escaped one takes in a page.
    const size = JSON.stringify(item).replace(/[^\x20-\x3b\x3d-\x7e]/g, '......').length + 1;
    if (!this.wants(item[0]) || size > this.mostBytes) return;
    this.sizes.set(item, size);
    this.items.push(item);
    for (this.bytes += size; this.items.length > this.mostItems || this.bytes > this.mostBytes;) {
      this.stride *= 2;
      this.items = this.items.filter(([place]) => this.wants(place));
      this.bytes = this.items.reduce((total, kept) => total + (this.sizes.get(kept) ?? 0), 0);
    }
  }

  since(place: number): Numbered<T>[] {
    return this.items.filter(([own]) => own >= place);
  }
}

/** The lists of a page. With the latest frame and a file of truth, they come to under 10 MB. */
export const budgets = (): {
  rows: Thinned<Row>;
  refusals: Thinned<Refusal>;
  frames: Thinned<Frame>;
  smoothed: Thinned<SmoothedRow>;
} => ({
  rows: new Thinned(4000, 1.2e6),
  refusals: new Thinned(1000, 0.3e6),
  frames: new Thinned(400, 5.5e6),
  smoothed: new Thinned(1000, 0.4e6),
});
