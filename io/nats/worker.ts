import { setTimeout as sleep } from 'node:timers/promises';
import type { Cluster } from './cluster.js';
import { Membership, RENEWAL } from './crew.js';
import { Partition, type PartitionOptions, TakenOver } from './partition.js';

/** Works on the given partitions until the signal; or without any, on whatever share of them the leases give it. */
export async function runWorker(cluster: Cluster, settings: PartitionOptions, own?: readonly number[]): Promise<void> {
  const membership = new Membership(cluster, own);
  const running = new Map<number, { readonly stop: AbortController; readonly done: Promise<void> }>();
  const failure = new AbortController();
  const ended = AbortSignal.any([settings.signal, failure.signal]);
  const start = (number: number): void => {
    const stop = new AbortController();
    const done = new Partition(cluster, number, { ...settings, signal: stop.signal })
      .run()
      // Among sharers, a takeover only means that another has heard of a change sooner.
      .catch((error: unknown) => (own || !(error instanceof TakenOver) ? failure.abort(error) : undefined))
      .finally(() => running.delete(number));
    running.set(number, { stop, done });
  };
  const stopAll = (): void => running.forEach(({ stop }) => stop.abort());
  ended.addEventListener('abort', stopAll);
  own?.forEach(start);
  while (!ended.aborted) {
    // A renewal that fails is tried again soon. What is wrong with the server, the partitions report.
    const wanted = await membership.renew().catch(() => undefined);
    try {
      cluster.checkOpen();
    } catch (error) {
      failure.abort(error);
    }
    if (wanted && !own && !ended.aborted) {
      for (const [number, { stop }] of running) if (!wanted.includes(number)) stop.abort();
      for (const number of wanted) if (!running.has(number)) start(number);
    }
    // It is rejected only by the signal.
    await sleep(wanted ? RENEWAL : 50 + 100 * Math.random(), undefined, { signal: ended }).catch(() => undefined);
  }
  stopAll();
  await Promise.all([...running.values()].map(({ done }) => done));
  // A lease that cannot be given back runs out.
  await membership.leave().catch(() => undefined);
  if (failure.signal.aborted) throw failure.signal.reason;
}
