import type { Frame, Numbered, Row, SmoothedRow } from './data.js';

/** The first few always stay, where there is room: a filter's start is where its density changes most. */
const OPENING = 8;

/** A list that stays within a count and a size as JSON, by keeping every second item, then every fourth, and so on. */
export class Thinned<T> {
  items: Numbered<T>[] = [];
  private readonly sizes = new WeakMap<Numbered<T>, number>();
  private stride = 1;
  private bytes = 0;
  private share = 1;

  constructor(
    private readonly mostItems: number,
    private readonly mostBytes: number,
  ) {}

  wants(rank: number): boolean {
    return (
      rank < Math.min(OPENING, (this.share * this.mostItems) / 64) / Math.max(1, this.stride / 2 ** 20) ||
      rank % this.stride === 0
    );
  }

  /** `leastSize` is what the item counts for at least. */
  add(item: Numbered<T>, leastSize = 0): void {
    if (!this.wants(item[2] ?? item[0])) return;
    // Three bytes are the most that a character takes in UTF-8, and six what an escaped one takes in a page.
    const size = Math.max(leastSize, JSON.stringify(item).replace(/[^\x20-\x3b\x3d-\x7e]/g, '......').length + 1);
    if (size > this.mostBytes) return;
    this.sizes.set(item, size);
    this.items.push(item);
    this.bytes += size;
    this.shrink(this.share);
  }

  /** Keeps to a share of the limits from now on. The first item stays in any case. */
  shrink(share: number): void {
    this.share = share;
    while (
      this.items.length > 1 &&
      this.stride < 2 ** 52 &&
      (this.items.length > share * this.mostItems || this.bytes > share * this.mostBytes)
    ) {
      this.stride *= 2;
      this.keep(([place, , rank = place]) => this.wants(rank));
    }
  }

  keep(isKept: (item: Numbered<T>) => boolean): void {
    this.items = this.items.filter(isKept);
    this.bytes = this.items.reduce((total, kept) => total + (this.sizes.get(kept) ?? 0), 0);
  }

  since(place: number): Numbered<T>[] {
    return this.items.filter(([own]) => own >= place);
  }
}

const FRAME_BYTES = 4.6e6;
/** A frame with rasters takes long to make, so it counts for a four-hundredth of the budget at least. */
export const leastSizeOf = ({ rasters }: Frame): number => (rasters.length > 0 ? FRAME_BYTES / 400 : 0);

/** The lists of a page. With the rejections, the latest frame and a file of truth, they come to under 10 MB. */
export const budgets = (): { rows: Thinned<Row>; frames: Thinned<Frame>; smoothed: Thinned<SmoothedRow> } => ({
  rows: new Thinned(4000, 2e6),
  frames: new Thinned(2000, FRAME_BYTES),
  smoothed: new Thinned(1000, 0.4e6),
});
