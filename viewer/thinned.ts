import type { Numbered } from './data.js';

/** The first few always stay, where there is room: a filter's start is where its density changes most. */
const OPENING = 8;

/** A list that stays within a count and a size as JSON, by keeping every second item, then every fourth, and so on. */
export class Thinned<T> {
  items: Numbered<T>[] = [];
  protected stride = 1;
  protected share = 1;
  private bytes = 0;
  /** Each item's size, and how far the run had come when it was added. */
  private readonly notes = new WeakMap<Numbered<T>, { readonly size: number; readonly since: number }>();

  /** It may also use the bytes that a `lender` has left. */
  constructor(
    private readonly mostItems: number,
    private readonly mostBytes: number,
    private readonly lender?: { readonly spare: number },
  ) {}

  get spare(): number {
    return this.share * this.mostBytes + Math.max(this.lender?.spare ?? 0, 0) - this.bytes;
  }

  wants(rank: number): boolean {
    return this.isOpening(rank) || rank % this.stride === 0;
  }

  /** `leastSize` is what the item counts for at least. */
  add(item: Numbered<T>, leastSize = 0): void {
    if (this.wants(item[2] ?? item[0])) this.put(item, item[0], leastSize);
  }

  /** Keeps to a share of the limits from now on. The first item stays in any case. */
  shrink(share = this.share): void {
    this.share = share;
    while (
      this.items.length > 1 &&
      this.stride < 2 ** 52 &&
      (this.items.length > share * this.mostItems || this.spare < 0)
    ) {
      this.stride *= 2;
      this.keep(this.keeper());
    }
  }

  keep(isKept: (item: Numbered<T>) => boolean): void {
    this.items = this.items.filter(isKept);
    this.bytes = this.items.reduce((total, kept) => total + (this.notes.get(kept)?.size ?? 0), 0);
  }

  /** What has been added since the run was at this place. */
  since(place: number): Numbered<T>[] {
    return this.items.filter((item) => (this.notes.get(item)?.since ?? 0) >= place);
  }

  protected isOpening(rank: number): boolean {
    return (
      rank < Math.min(OPENING, (this.share * Math.min(this.mostItems, 4000)) / 64) / Math.max(1, this.stride / 2 ** 20)
    );
  }

  /** Says which of the items stay at the present stride. */
  protected keeper(): (item: Numbered<T>) => boolean {
    return ([place, , rank = place]) => this.wants(rank);
  }

  protected put(item: Numbered<T>, since: number, leastSize = 0): void {
    // Three bytes are the most that a character takes in UTF-8, and six what an escaped one takes in a page.
    const size = Math.max(leastSize, JSON.stringify(item).replace(/[^\x20-\x3b\x3d-\x7e]/g, '......').length + 1);
    if (size > this.mostBytes) return;
    this.notes.set(item, { size, since });
    this.items.push(item);
    this.bytes += size;
    this.shrink();
  }
}
