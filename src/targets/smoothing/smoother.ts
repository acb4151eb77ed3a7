/** Holds the scans that a tracker has applied, finds the likeliest paths through them, and gives the smoothed estimates. */
import { type FilterEvent, isTick, type Span } from '../../events/event.js';
import { sum } from '../../math/matrix.js';
import { keepNewest } from '../../support/keep-newest.js';
import type { Belief } from '../belief.js';
import { type SmoothedTarget, targetEstimate } from '../estimates.js';
import type { TargetModel } from '../model.js';
import type { Scan } from '../scan.js';
import type { Applied } from '../tracker.js';
import { Misses } from './misses.js';
import { type Course, cutAfter, type Frame, link, Node } from './paths.js';
import { extendBack, isHead, setFiltered, sweep } from './relink.js';
import { Scores } from './scores.js';

interface Held extends Frame {
  /** See `Applied.place`. */
  place: number;
  /** The ticks and inputs since the frame before. */
  readonly between: readonly Applied[];
  /** Its smoothed estimates may have been given before a checkpoint. */
  readonly isRebuilt: boolean;
}

const isTicked = ({ span }: Applied): boolean => isTick(span.event);
const eventOf = ({ spans }: Frame): FilterEvent => spans[spans.length - 1].event;

/** Without a lag, all but the latest quarter is let go once so many detections (about 300 MB) or scans are held. */
const MOST_NODES = 100_000;
const MOST_FRAMES = 20_000;
/** Later sweeps change little. The first is lenient, so there are at least two, as there are at each scan with a lag. */
const MOST_SWEEPS = 3;

export class TargetSmoother {
  private frames: Held[] = [];
  private between: Applied[] = [];
  private nodes = 0;
  /** The latest frame that has been let go, and the nodes up to it that a later one may follow. */
  private released?: Held;
  private heads: Node[] = [];
  /** Set while events that have been let go are being applied again, after a late one. */
  private isBehind = false;
  /** The latest node of each of the filter's tracks. */
  private readonly latest = new Map<number, Node>();
  private readonly scans: (Scan | undefined)[];
  private readonly usedKeys = new Set<string>();

  constructor(
    private readonly model: TargetModel,
    private readonly lag: number | undefined,
    private readonly withTicks: boolean,
  ) {
    this.scans = Object.keys(model.sensors).map(() => undefined);
  }

  /** Takes what one event has done, and gives the estimates that are then due. */
  *add(records: readonly Applied[]): Generator<SmoothedTarget> {
    records.forEach((record) => this.hold(record));
    const { frames, lag } = this;
    const newest = frames.at(-1)?.age ?? 0;
    const isFull = this.nodes > MOST_NODES || frames.length > MOST_FRAMES;
    const due = lag === undefined ? 0 : frames.findLastIndex(({ age }) => newest - age >= lag - 1e-9) + 1;
    if (isFull) yield* this.release(Math.max(due, Math.ceil(0.75 * frames.length)), MOST_SWEEPS);
    else if (due > 0) yield* this.release(due, 2);
  }

  end(): Generator<SmoothedTarget> {
    return this.release(this.frames.length, MOST_SWEEPS);
  }

  private hold(record: Applied): void {
    const { place, span, scanned, isRebuilt = false } = record;
    if (isTicked(record)) return void (this.withTicks && this.between.push(record));
    this.rewind(record);
    const { released } = this;
    if (released && (this.isBehind ||= place <= released.place)) {
      const { t } = eventOf(released);
      this.isBehind = span.to <= t && span.event !== eventOf(released);
      if (span.to <= t) return void (released.place = place);
    }
    if (!scanned) return void this.between.push(record);
    const { scan, sensor, births, owners, firstId, keys } = scanned;
    const between = this.between.filter((own) => own.span.to <= span.to);
    this.between = this.between.filter((own) => own.span.to > span.to);
    const spans = [...between.filter((own) => !isTicked(own)).map((own) => own.span), span];
    const before = this.frames.at(-1) ?? released;
    const age = (before?.age ?? 0) + sum(spans.map(({ from, to }) => to - from));
    const frame: Held = {
      index: (before?.index ?? 0) + 1,
      spans,
      age,
      scan,
      sensor,
      nodes: [],
      place,
      between,
      isRebuilt,
    };
    frame.nodes = scan.detections.map((detection, j) => {
      const node = new Node(frame, detection, births[j], firstId + j, keys[j]);
      node.hint = this.latest.get(owners[j]);
      this.latest.set(owners[j], node);
      return node;
    });
    if (before) before.next = frame;
    this.frames.push(frame);
    this.nodes += frame.nodes.length;
    this.scans[sensor] = scan;
  }

  /** Forgets what a late event has come before, since that is applied again. The ticks are kept. */
  private rewind({ place }: Applied): void {
    for (let last = this.frames.at(-1); last && last.place >= place; last = this.frames.at(-1)) {
      this.frames.pop();
      this.nodes -= last.nodes.length;
      this.between.unshift(...last.between);
      for (const node of last.nodes) {
        if (node.previous) cutAfter(node.previous);
        node.isClosed = true;
      }
      const before = this.frames.at(-1) ?? this.released;
      if (before) before.next = undefined;
    }
    if (this.between.some((own) => own.place >= place))
      this.between = this.between.filter((own) => own.place < place || isTicked(own));
  }

  /** Starts from the filter's own tracks, wherever both ends of a link are free. */
  private relink(scores: Scores, sweeps: number): void {
    const { frames, heads } = this;
    for (const { nodes } of frames) {
      for (const node of nodes) {
        const { hint } = node;
        if (hint && !hint.isClosed && !hint.next && !node.previous && hint.past > -Infinity) link(hint, node);
        const joined = node.previous && scores.joined(scores.courseFrom(node.previous), node);
        if (node.previous && !Number.isFinite(joined?.past)) cutAfter(node.previous);
        setFiltered(node, node.previous && joined);
        if (node.past === -Infinity) cutAfter(node);
      }
    }
    const goBack = (datesBack: boolean): void => {
      for (let k = frames.length - 1; k >= 0; k--) {
        for (const node of frames[k].nodes) scores.lookAhead(node);
        if (datesBack) for (const node of frames[k].nodes) extendBack(node, frames, k, scores);
      }
      for (const node of heads) scores.lookAhead(node);
    };
    for (let count = 0, changes = Infinity; count < sweeps && (count < 2 || changes > 0); count++) {
      goBack(true);
      changes = sweep(frames, heads, scores, count === 0);
    }
    goBack(false);
  }

  /** Gives the estimates of the first so many frames, and lets those go. */
  private *release(count: number, sweeps: number): Generator<SmoothedTarget> {
    const scores = new Scores(this.model, new Misses(this.model, this.scans));
    this.relink(scores, sweeps);
    const rebuiltUpTo = (this.frames.findLast(({ isRebuilt }) => isRebuilt)?.age ?? -Infinity) - (this.lag ?? Infinity);
    let courses = this.heads.map((node) => scores.courseFrom(node));
    for (const frame of this.frames.splice(0, count)) {
      const estimates = this.estimatesAt(frame, courses, scores);
      courses = courses.filter(({ node }) => {
        node.isClosed = node.next ? node.next.frame === frame : !scores.misses.reaches(node, frame);
        if (node.isClosed) node.next = undefined;
        return !node.isClosed;
      });
      for (const node of frame.nodes) {
        node.isClosed = !isHead(node, scores);
        if (!node.isClosed) courses.push(scores.courseFrom(node));
        node.previous = node.hint = undefined;
      }
      this.nodes -= frame.nodes.length;
      frame.nodes = [];
      this.released = frame;
      if (!(frame.isRebuilt && frame.age <= rebuiltUpTo)) yield* estimates;
    }
    this.heads = courses.map(({ node }) => node);
    for (const [id, node] of this.latest) if (node.isClosed) this.latest.delete(id);
  }

  private estimatesAt(frame: Held, courses: readonly Course[], scores: Scores): SmoothedTarget[] {
    const estimates: SmoothedTarget[] = [];
    const give = (node: Node, event: FilterEvent, belief: Belief): void => {
      const began = node.key === undefined;
      node.key ??= this.keyFor(node);
      const existence = 1 / (1 + Math.exp(-node.past - node.future));
      const estimate = targetEstimate(
        'smoothed',
        event,
        node.key,
        { existence, belief, curvature: node.filtered.curvature },
        this.model.space,
        true,
      );
      estimates.push(began ? Object.assign(estimate, { began }) : estimate);
    };
    const going = courses.filter(({ node }) => node.next && node.past + node.future > 0);
    const informationOf = ({ node }: Course): Node['earlier'][number] =>
      (node.next as Node).earlier[(node.next as Node).frame.index - frame.index];
    for (const {
      span: { event },
    } of frame.between.filter(isTicked)) {
      const [ahead, after] = splitAt(frame.spans, event);
      for (const course of going) {
        const start = course.at({ index: frame.index - 1 });
        const predicted = ahead.reduce((belief, span) => this.model.motion.predict(belief, span), start);
        give(
          course.node,
          event,
          scores.informed(predicted, scores.before(informationOf(course), after, predicted, predicted)).belief,
        );
      }
    }
    const event = eventOf(frame);
    for (const course of going)
      if (course.node.next?.frame !== frame)
        give(course.node, event, scores.informed(course.at(frame), informationOf(course)).belief);
    for (const node of frame.nodes) {
      node.key = node.previous?.key;
      if (node.past + node.future > 0) give(node, event, node.smoothed);
    }
    return estimates;
  }

  /** The first of the filter's keys along the path that no other path has taken. */
  private keyFor(first: Node): string {
    let node: Node | undefined = first;
    while (node && (node.filterKey === undefined || this.usedKeys.has(node.filterKey))) node = node.next;
    const key = node?.filterKey ?? `s${first.id}`;
    keepNewest(this.usedKeys.add(key), MOST_NODES);
    return key;
  }
}

/** The spans up to a tick, and those from it on. */
function splitAt(spans: readonly Span[], tick: FilterEvent): [Span[], Span[]] {
  const at = Math.max(
    0,
    spans.findLastIndex(({ from }) => from <= tick.t),
  );
  const cut = spans[at];
  const t = Math.min(Math.max(tick.t, cut.from), cut.to);
  return [
    [...spans.slice(0, at), { ...cut, to: t, event: tick, since: undefined }],
    [{ ...cut, from: t }, ...spans.slice(at + 1)],
  ];
}
