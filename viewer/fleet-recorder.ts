import { sum } from '../src/math/matrix.js';
import { ResidualCheck } from '../src/metrics/residual-check.js';
import { keepNewest } from '../src/support/keep-newest.js';
import type { Overview } from './data.js';
import type { Recordable } from './frames.js';
import { Recorder, type RunState } from './recorder.js';

const MOST_TRACKS = 10_000;
/** The points of all paths in the overview together. */
const MOST_POINTS = 20_000;

/** A recorder for each key. They share the budgets of one page. */
export class FleetRecorder {
  readonly tracks = new Map<string, Recorder>();
  private readonly check = new ResidualCheck();
  private omitted = 0;

  constructor(private readonly run: RunState) {}

  add(estimate: Recordable): void {
    this.check.add(estimate);
    const key = estimate.key ?? '(no key)';
    (this.tracks.get(key) ?? this.open(key)).add(estimate);
  }

  overview(): Overview {
    const outlines = Array.from(this.tracks.values(), ({ outline }) => outline);
    const total = (name: 'estimates' | 'rejected' | 'warned'): number => sum(outlines.map((own) => own[name]));
    return {
      outline: {
        estimates: total('estimates'),
        rejected: total('rejected'),
        warned: total('warned'),
        forms: [...new Set(outlines.flatMap(({ forms }) => forms))],
        misfits: this.check.findings(this.run.known.isFitted),
        scored: this.check.count,
        isDated: outlines.some(({ isDated }) => isDated),
        isDone: this.run.isDone,
      },
      omitted: this.omitted,
      tracks: Array.from(this.tracks, ([key, recorder], i) => ({
        key,
        isTroubled: outlines[i].rejected + outlines[i].warned > 0,
        path: recorder.path(Math.ceil(MOST_POINTS / this.tracks.size)),
      })),
    };
  }

  private open(key: string): Recorder {
    const [{ tracks, run }, recorder] = [this, new Recorder(this.run)];
    const size = tracks.set(key, recorder).size;
    keepNewest(tracks, MOST_TRACKS);
    this.omitted += size - tracks.size;
    // Each has a last frame and a path besides, so half of the budgets are kept back.
    const isTight = !run.isRoomSettled && run.room * size > 0.5;
    if (isTight) run.room /= 2;
    for (const own of isTight ? tracks.values() : [recorder]) own.shrink();
    return recorder;
  }
}
