/** The workers of a fleet, as the bucket's entry `workers` lists them. Each holds a lease there, which it renews every second. */
import { randomUUID } from 'node:crypto';
import { range } from '../../src/math/matrix.js';
import { type Cluster, pause, readEntry } from './cluster.js';

interface Lease {
  /** Counts the renewals. */
  readonly beat: number;
  /** The partitions that it was given. Without them, it shares. */
  readonly own?: readonly number[];
}

type Leases = Readonly<Record<string, Lease>>;

const KEY = 'workers';
/** In milliseconds. A lease ends when it has been seen unchanged for this long, so no two clocks need agree. */
export const RENEWAL = 1000;
const EXPIRY = 4000;

/** One worker's place among the others. */
export class Membership {
  private readonly id = randomUUID();
  private beat = 0;
  private seen = new Map<string, { readonly beat: number; readonly since: number }>();

  constructor(
    private readonly cluster: Cluster,
    private readonly own?: readonly number[],
  ) {}

  /** Renews the lease, and gives the partitions that are this worker's. It fails if another wrote at the same moment. */
  async renew(): Promise<number[]> {
    const { value = {}, revision } = await readEntry<Leases>(this.cluster, KEY);
    const now = performance.now();
    this.seen = new Map(
      Object.entries(value).map(([id, { beat }]) => {
        const before = this.seen.get(id);
        return [id, before?.beat === beat ? before : { beat, since: now }];
      }),
    );
    const others = Object.entries(value).filter(([id]) => now - (this.seen.get(id)?.since ?? now) < EXPIRY);
    const leases: Leases = { ...Object.fromEntries(others), [this.id]: { beat: ++this.beat, own: this.own } };
    await this.cluster.store.put(KEY, JSON.stringify(leases), { previousSeq: revision });
    if (this.own) return [...this.own];
    const given = new Set(Object.values(leases).flatMap(({ own = [] }) => own));
    const sharers = Object.keys(leases)
      .filter((id) => !leases[id].own)
      .sort();
    return range(this.cluster.partitions)
      .filter((number) => !given.has(number))
      .filter((_, i) => sharers[i % sharers.length] === this.id);
  }

  /** Lets the others take over at once. */
  async leave(): Promise<void> {
    const { value = {}, revision } = await readEntry<Leases>(this.cluster, KEY);
    const others = Object.entries(value).filter(([id]) => id !== this.id);
    await this.cluster.store.put(KEY, JSON.stringify(Object.fromEntries(others)), { previousSeq: revision });
  }
}

/** Whether any lease is being renewed. This clock is trusted only to say that one is fresh. */
export async function isAnyoneWorking(cluster: Cluster): Promise<boolean> {
  const { value = {}, revision, written } = await readEntry<Leases>(cluster, KEY);
  if (Object.keys(value).length === 0) return false;
  if (Math.abs(Date.now() - written) < 1.5 * RENEWAL) return true;
  await pause(2 * RENEWAL);
  return (await readEntry(cluster, KEY)).revision !== revision;
}
