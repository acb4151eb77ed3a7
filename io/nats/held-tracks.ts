import { type OperatorFunction, pipe, tap } from 'rxjs';
import { Tracks } from '../../operators/internal/tracks.js';
import { type FilterEvent, keyOf, type SensorEvent } from '../../src/events/event.js';
import { CheckpointError } from '../../src/formats/checkpoint-bytes.js';
import type { Checkpoints } from '../../src/formats/checkpoint.js';
import type { Result } from '../../src/inference/smoother.js';
import { type Cluster, FatalError } from './cluster.js';
import { loadTrack, saveTrack, type StoredTrack } from './track-store.js';

/** The pipeline that all tracks share. It asks for their checkpoints as each subscribes. */
export interface SharedFilter {
  readonly filter: OperatorFunction<FilterEvent, Result>;
  /** Sets what the next subscription gets. */
  prepare(checkpoints: Checkpoints): void;
}

interface Held {
  stored: StoredTrack;
  take?: () => Uint8Array;
}

/** The running tracks of one partition. While it has one owner, they need not be read from the bucket again. */
export class HeldTracks {
  /** The least recently used first. */
  private readonly held = new Map<string, Held>();
  private readonly tracks: Tracks;
  private readonly changed = new Set<string>();
  private estimates: Result[] = [];
  private refusal?: Error;

  constructor(
    private readonly cluster: Cluster,
    private readonly settings: { readonly shared: SharedFilter; readonly maxIdle: number; readonly mostHeld: number },
  ) {
    const { filter, prepare } = settings.shared;
    const checked = pipe(
      filter,
      tap({ error: (error: unknown) => (this.refusal = error instanceof CheckpointError ? error : undefined) }),
    );
    this.tracks = new Tracks(
      (first) => {
        const own = this.held.get(keyOf(first) ?? '');
        if (own) prepare({ saved: own.stored.checkpoint, continues: true, offer: (take) => (own.take = take) });
        return checked;
      },
      (estimate) => this.estimates.push(estimate),
    );
  }

  /** Returns whether any had to be read. */
  async load(keys: readonly string[]): Promise<boolean> {
    const { cluster, held } = this;
    const missing = keys.filter((key) => !held.has(key));
    await Promise.all(
      missing.map((key) => cluster.inTurn(async () => held.set(key, { stored: await loadTrack(cluster, key) }))),
    );
    return missing.length > 0;
  }

  /** Takes a loaded track through an event, by its number in the stream. Undefined if the track has taken that already. */
  advance(key: string, event: SensorEvent, sequence: number): Result[] | undefined {
    const own = this.held.get(key);
    if (!own || sequence <= own.stored.sequence) return undefined;
    const { stored } = own;
    const forget = (): void => void (stored.life = stored.checkpoint = own.take = undefined);
    const isRestart = stored.life !== undefined && Math.abs(event.t - stored.life.latest) > this.settings.maxIdle;
    this.estimates = [];
    if (isRestart) {
      this.tracks.retire(key);
      forget();
    }
    this.tracks.send(key, event, isRestart);
    if (this.refusal) throw new FatalError(`Track "${key}": ${this.refusal.message}`);
    if (this.tracks.has(key)) stored.life = { latest: Math.max(stored.life?.latest ?? event.t, event.t) };
    else forget();
    stored.sequence = sequence;
    this.changed.add(key);
    return this.estimates;
  }

  get isOverfull(): boolean {
    return this.held.size > this.settings.mostHeld;
  }

  /** Writes the tracks that have changed, and lets go of those that there is no room for. */
  async save(): Promise<void> {
    await Promise.all(
      [...this.changed].map(async (key) => {
        const own = this.held.get(key);
        if (!own) return;
        this.held.delete(key);
        this.held.set(key, own);
        const { stored, take } = own;
        const saved = await this.cluster.inTurn(() =>
          saveTrack(this.cluster, key, { ...stored, checkpoint: take?.() ?? stored.checkpoint }),
        );
        // Until its filter has offered a state, the one that it came with is still the latest.
        own.stored = take ? saved : { ...saved, checkpoint: stored.checkpoint };
      }),
    );
    this.changed.clear();
    for (const key of this.held.keys()) {
      if (!this.isOverfull) return;
      this.held.delete(key);
      this.tracks.retire(key);
    }
  }
}
