import type { Cluster } from './cluster.js';

/** What the bucket holds for a track: a line of JSON, then the filter's checkpoint. */
export interface StoredTrack {
  /** The stream's number for the last message that the track has taken. */
  sequence: number;
  /** The time of the track's latest event. Absent when no track lives. */
  life?: { latest: number };
  checkpoint?: Uint8Array;
  /** The bucket's revision when it was read; zero if it was not there. */
  readonly revision: number;
}

const VERSION = 1;
const nameOf = (key: string): string => `track.${Buffer.from(key).toString('base64url')}`;

/** Retrying will not help. */
export class FatalError extends Error {}

export async function loadTrack({ store }: Cluster, key: string): Promise<StoredTrack> {
  const entry = await store.get(nameOf(key));
  if (!entry || entry.operation !== 'PUT') return { sequence: 0, revision: entry?.revision ?? 0 };
  const end = entry.value.indexOf(10);
  const { version, ...track } = JSON.parse(Buffer.from(entry.value.subarray(0, end)).toString()) as StoredTrack & {
    version: number;
  };
  if (version !== VERSION)
    throw new FatalError(
      `The stored track "${key}" has format ${version}, and this release reads only ${VERSION}. Upgrade densityflow.`,
    );
  return {
    ...track,
    checkpoint: end + 1 < entry.value.length ? entry.value.subarray(end + 1) : undefined,
    revision: entry.revision,
  };
}

/** Fails if anyone has written the track since it was read. */
export async function saveTrack(
  { store, maxPayload }: Cluster,
  key: string,
  { sequence, life, checkpoint, revision }: StoredTrack,
): Promise<void> {
  const value = Buffer.concat([
    Buffer.from(`${JSON.stringify({ version: VERSION, sequence, life })}\n`),
    checkpoint ?? new Uint8Array(),
  ]);
  if (value.length + 1024 > maxPayload) {
    throw new FatalError(
      `The checkpoint of track "${key}" takes ${value.length} bytes, and the server allows ${maxPayload}. Raise its max_payload, or lower --max-cells.`,
    );
  }
  await store.put(nameOf(key), value, { previousSeq: revision });
}
