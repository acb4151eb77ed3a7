import { randomUUID } from 'node:crypto';
import { type Cluster, FatalError } from './cluster.js';

/** What the bucket holds for a track: a line of JSON, then the filter's checkpoint. */
export interface StoredTrack {
  /** The stream's number for the last message that the track has taken. */
  sequence: number;
  /** The time of the track's latest event. Absent when no track lives. */
  life?: { latest: number };
  checkpoint?: Uint8Array;
  /** The bucket's revision when it was read; zero if it was not there. */
  readonly revision: number;
  /** Where the checkpoint was, if it was too large for one message. */
  readonly parts?: { readonly id: string; readonly count: number };
}

/** Version 2 is version 1 with `parts`. */
const VERSION = 2;
/** Room for the line of JSON and the message's headers. */
const MARGIN = 1024;
const nameOf = (key: string): string => `track.${Buffer.from(key).toString('base64url')}`;

export async function loadTrack({ store }: Cluster, key: string): Promise<StoredTrack> {
  const entry = await store.get(nameOf(key));
  if (!entry || entry.operation !== 'PUT') return { sequence: 0, revision: entry?.revision ?? 0 };
  const end = entry.value.indexOf(10);
  const { version, ...track } = JSON.parse(Buffer.from(entry.value.subarray(0, end)).toString()) as StoredTrack & {
    version: number;
  };
  if (version > VERSION)
    throw new FatalError(
      `The stored track "${key}" has format ${version}, and this release reads up to ${VERSION}. Upgrade densityflow.`,
    );
  const pieces = [entry.value.subarray(end + 1)];
  for (let i = 0; track.parts && i < track.parts.count; i++) {
    const part = await store.get(`part.${track.parts.id}.${i}`);
    if (!part) throw new Error(`a part of the checkpoint of track "${key}" is missing`);
    pieces.push(part.value);
  }
  const checkpoint = Buffer.concat(pieces);
  return { ...track, checkpoint: checkpoint.length > 0 ? checkpoint : undefined, revision: entry.revision };
}

/** Returns the track as it is then stored. It fails if anyone has written the track since it was read. Parts go first, under a new name, so the change is one write. */
export async function saveTrack(
  { name, store, manager, maxPayload }: Cluster,
  key: string,
  { sequence, life, checkpoint = new Uint8Array(), revision, parts: old }: StoredTrack,
): Promise<StoredTrack> {
  const room = Math.max(maxPayload - MARGIN, maxPayload >> 1);
  const parts = checkpoint.length > room ? { id: randomUUID(), count: Math.ceil(checkpoint.length / room) } : undefined;
  for (let i = 0; parts && i < parts.count; i++)
    await store.put(`part.${parts.id}.${i}`, checkpoint.subarray(i * room, (i + 1) * room));
  const head = Buffer.from(`${JSON.stringify({ version: parts ? 2 : 1, sequence, life, parts })}\n`);
  const written = await store.put(nameOf(key), parts ? head : Buffer.concat([head, checkpoint]), {
    previousSeq: revision,
  });
  // The bucket's own purge would leave a marker for each.
  if (old) await manager.streams.purge(`KV_${name}`, { filter: `$KV.${name}.part.${old.id}.*` });
  return { sequence, life, revision: written, parts };
}
