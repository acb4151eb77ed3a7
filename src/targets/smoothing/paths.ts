/** The detections of a stretch of scans, linked into paths. A path's score is the logarithm of how much likelier it is than its detections all being clutter. */
import type { Span } from '../../events/event.js';
import type { Information } from '../../kalman/information.js';
import type { Belief } from '../belief.js';
import type { Birth } from '../births.js';
import type { Motion } from '../motion.js';
import type { Detection, Scan } from '../scan.js';

/** One scan. */
export interface Frame {
  /** It goes up by one from each frame to the next. */
  readonly index: number;
  /** The steps since the frame before: those to any inputs, and then that to the scan. */
  readonly spans: readonly Span[];
  /** The seconds that have been predicted over, which unlike the time never go back. */
  readonly age: number;
  readonly scan: Scan;
  readonly sensor: number;
  /** One for each detection. */
  nodes: readonly Node[];
  next?: Frame;
}

/** A target as of a detection, given that and the earlier ones on its path. */
export interface Filtered {
  readonly belief: Belief;
  /** log p(this detection | the earlier ones on its path) */
  readonly logLikelihood: number;
  readonly curvature: number;
  /** The belief at the detection before, which this has been computed from. */
  readonly origin?: Belief;
}

/** One detection. */
export class Node {
  previous?: Node;
  next?: Node;
  /** The detection before it on the filter's own track. */
  hint?: Node;
  /** Set once its path can no longer be changed at it. */
  isClosed = false;
  /** The key of the smoothed path, once an estimate has been given with it. */
  key?: string;

  filtered: Filtered;
  /** The score of the path up to and with this detection, and what the rest of the path adds to that. */
  past: number;
  future = 0;

  /** The likelihood L of the later detections, as a function of the state here. `future` = `constant` + log ∫ belief · L. */
  later?: Information;
  constant = 0;
  /** The likelihood of this and the later detections as a function of the state so many frames earlier, back to the previous node's. */
  earlier: readonly Information[] = [];
  /** The belief given the whole path. */
  smoothed: Belief;
  /** The score of the rest of the path, if a new target began here. */
  alone = 0;
  /** What `earlier` and `smoothed` have been computed from, so that a path that has not changed is not gone over again. */
  basis?: {
    readonly filtered: Filtered;
    readonly later?: Information;
    readonly logTotal: number;
    readonly logTotalIfNew: number;
  };

  /** As the first detection of a target. Its belief is empty where none can begin. */
  readonly first: Filtered;

  constructor(
    readonly frame: Frame,
    readonly detection: Detection,
    birth: Birth | undefined,
    /** Unique among all detections. */
    readonly id: number,
    /** The key of the filter's track that took this detection, if that track had one by then. */
    readonly filterKey: string | undefined,
  ) {
    this.filtered = this.first = {
      belief: birth?.belief ?? [],
      logLikelihood: birth?.logLikelihood ?? -Infinity,
      curvature: 0,
    };
    this.smoothed = this.first.belief;
    this.past = this.scoreIfFirst;
  }

  get scoreIfFirst(): number {
    return this.first.logLikelihood - this.detection.logClutter;
  }

  /** Whether it is linked to no other detection. */
  get isSingle(): boolean {
    return !this.previous && !this.next && this.key === undefined;
  }
}

export function link(first: Node, second: Node): void {
  first.next = second;
  second.previous = first;
}

export function cutAfter(node: Node): void {
  if (node.next) node.next.previous = undefined;
  node.next = undefined;
}

/** A target's predicted beliefs from a detection on, which are worked out as far as they are asked for. */
export class Course {
  readonly frames: Frame[];
  readonly beliefs: Belief[];

  constructor(
    readonly node: Node,
    private readonly motion: Motion,
  ) {
    this.frames = [node.frame];
    this.beliefs = [node.filtered.belief];
  }

  at({ index }: Pick<Frame, 'index'>): Belief {
    const { frames, beliefs } = this;
    const steps = index - frames[0].index;
    for (let n = frames.length; n <= steps; n++) {
      const frame = (frames[n] = frames[n - 1].next as Frame);
      beliefs[n] = frame.spans.reduce((belief, span) => this.motion.predict(belief, span), beliefs[n - 1]);
    }
    return beliefs[steps];
  }
}
