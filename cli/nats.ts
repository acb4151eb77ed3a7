import { defer, identity, lastValueFrom, takeUntil } from 'rxjs';
import { type SensorEvent, watchClock } from '../index.js';
import { openCluster } from '../io/nats/cluster.js';
import { Feeder } from '../io/nats/feed.js';
import { Partition, type PartitionOptions } from '../io/nats/partition.js';
import { Turns } from '../io/nats/turns.js';
import { serial } from '../operators/internal/serial.js';
import { OVERLOADED } from '../src/events/delivery.js';
import { jsonDecoder } from '../src/formats/json.js';
import { faulty, Findings } from '../src/formats/reading.js';
import { range } from '../src/math/matrix.js';
import { maxIdleOf, trackFilter } from './fleet.js';
import { type InputFlags, openInputs } from './inputs.js';
import { interruption } from './interruption.js';
import { type LinkFlags, linkOf, readAuthority } from './links.js';
import { loadProblem } from './problem.js';
import { buildFilter, type FleetFlags } from './schemes.js';
import { Status } from './status.js';
import { UsageError } from './usage.js';

interface NatsFlags extends FleetFlags, InputFlags, LinkFlags {
  readonly nats: string;
  readonly partitions?: number;
  readonly own?: number[];
}

/** Sends events to a fleet's stream. */
export async function feed(name: string, words: readonly string[], flags: NatsFlags): Promise<void> {
  const problem = await loadProblem(name, flags.param);
  if (words.length > 0 && flags.key === undefined)
    throw new UsageError('feed needs --key COLUMN, to know which track each row belongs to.');
  const status = new Status([]);
  const link = linkOf(flags, [...words, flags.nats], status);
  let sending: Promise<unknown> | undefined;
  const { events, isLive } = await openInputs(words, problem, flags, { ...link, ready: () => sending });
  const cluster = await openCluster(flags.nats, { partitions: flags.partitions, ca: link.ca });
  const feeder = new Feeder(cluster);
  const counts = { sent: 0, known: 0, malformed: 0 };
  const take = async (event: SensorEvent): Promise<void> => {
    // The source counts what it sheds.
    if (event.fault?.startsWith(OVERLOADED)) return;
    if (event.fault !== undefined) status.warn(`${event.source}: not sent: ${event.fault}.`, 'malformed');
    counts[event.fault !== undefined ? 'malformed' : (await feeder.send(event)) ? 'sent' : 'known']++;
  };
  const sent = events.pipe(
    isLive ? takeUntil(interruption()) : identity,
    watchClock(),
    serial((event) => defer(() => (sending = take(event as SensorEvent).finally(() => (sending = undefined))))),
  );
  try {
    await lastValueFrom(sent, { defaultValue: undefined });
    await feeder.close();
  } finally {
    await cluster.close();
  }
  console.error(
    `${counts.sent} events sent to ${cluster.partitions} partitions, ${counts.known} there already, ${counts.malformed} malformed.`,
  );
}

/** Filters some partitions of a fleet until it is told to stop. */
export async function work(name: string, flags: NatsFlags): Promise<void> {
  const problem = await loadProblem(name, flags.param);
  buildFilter(problem, flags);
  const stop = new AbortController();
  interruption().subscribe(() => stop.abort());
  const cluster = await openCluster(flags.nats, {
    partitions: flags.partitions,
    ca: readAuthority(flags, [flags.nats]),
  });
  try {
    const owned = flags.own ?? range(cluster.partitions);
    if (owned.some((number) => number >= cluster.partitions))
      throw new UsageError(`--own: the fleet has only the partitions 0 to ${cluster.partitions - 1}.`);
    const decode = jsonDecoder(
      problem,
      { key: 'key', timeUnit: 's', isVerbatim: true },
      new Findings('', false, () => undefined),
    );
    const settings: PartitionOptions = {
      create: (checkpoints) => trackFilter(problem, flags, { checkpoints }),
      decode(text, source) {
        const [event, other] = decode(text, source);
        return other ? faulty(source, 'it has the fields of several sensors; send one message for each') : event;
      },
      maxIdle: maxIdleOf(problem, flags),
      signal: stop.signal,
      turns: new Turns(),
      onTrouble: (message) => console.error(`warning: ${message}`),
    };
    await Promise.all(owned.map((number) => new Partition(cluster, number, settings).run())).finally(() =>
      stop.abort(),
    );
  } finally {
    await cluster.close();
  }
}
