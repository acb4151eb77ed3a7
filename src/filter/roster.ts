import { timeOf } from '../events/clock.js';
import type { SensorEvent } from '../events/event.js';
import { positive, whole } from '../support/arguments.js';

export interface RosterOptions {
  /** A track ends when it has had no event for so many seconds of event time. Default 3,600. */
  readonly maxIdle?: number;
  /** The most live tracks. Events of further keys are rejected. Default 10,000. */
  readonly maxTracks?: number;
}

export function checkRoster({ maxIdle = 3600, maxTracks = 10_000 }: RosterOptions): Required<RosterOptions> {
  return {
    maxIdle: maxIdle === Infinity ? maxIdle : positive('maxIdle', maxIdle),
    maxTracks: whole('maxTracks', maxTracks, 1),
  };
}

/** What is to be done about one event. */
export interface Admission {
  /** The tracks that end first. */
  readonly retired: string[];
  /** The event's track, or why it has none. */
  readonly key?: string;
  readonly refusal?: string;
}

/** The key of an event as text, if it has one. */
export const keyOf = (event: SensorEvent | null): string | undefined =>
  (typeof event?.key === 'string' && event.key !== '') || typeof event?.key === 'number'
    ? String(event.key)
    : undefined;

/** FNV-1a with a final mix. Stored partitions depend on it, so it must never change. */
export function partitionOf(key: string, partitions: number): number {
  let hash = 0x811c9dc5;
  for (const byte of new TextEncoder().encode(key)) hash = Math.imul(hash ^ byte, 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return ((hash ^ (hash >>> 13)) >>> 0) % partitions;
}

/** Decides which tracks live. It sees every event, so its decisions do not depend on where the tracks run. */
export class Roster {
  /** The time of each track's latest event, the least recently heard first. */
  private readonly heard = new Map<string, number>();
  private readonly limits: Required<RosterOptions>;

  constructor(settings: RosterOptions) {
    this.limits = checkRoster(settings);
  }

  /** Ends the tracks that are idle at a time. */
  retire(t: number): string[] {
    const retired: string[] = [];
    for (const [key, latest] of this.heard) {
      if (!(t - latest > this.limits.maxIdle)) break;
      this.heard.delete(key);
      retired.push(key);
    }
    return retired;
  }

  admit(event: SensorEvent): Admission {
    const [key, t] = [keyOf(event), timeOf(event)];
    if (Number.isNaN(t))
      return { retired: [], key, refusal: (event as SensorEvent | null)?.fault ?? '"t" must be a finite number' };
    if (key === undefined) return { retired: [], refusal: '"key" is missing' };
    const retired = this.retire(t);
    const previous = this.heard.get(key);
    const isStale = previous !== undefined && Math.abs(t - previous) > this.limits.maxIdle;
    if (isStale) retired.push(key);
    if (!this.heard.delete(key) && this.heard.size >= this.limits.maxTracks)
      return { retired, key, refusal: `the limit of ${this.limits.maxTracks} live tracks is reached` };
    this.heard.set(key, isStale ? t : Math.max(t, previous ?? t));
    return { retired, key };
  }
}
