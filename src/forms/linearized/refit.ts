/** Iterated posterior linearisation (García-Fernández, Svensson and Särkkä, 2017): each line is fitted again around the smoothed state. */
import { squaredLengths } from '../../math/flat.js';
import { zeros } from '../../math/matrix.js';
import { hasNoValue, unless } from '../../support/failures.js';
import { type Chain, endOf, type Filtered, type Fitting, type Link, type Normal } from './chain.js';
import { linkMeasurement } from './measurements.js';
import { type Message, messagesOf, smoothedBy } from './messages.js';
import { PROBES, remainderIn } from './probes.js';
import { linkDrift, linkMap } from './transitions.js';

/** The largest difference of a mean or a standard deviation, in those of the second. */
export function distanceBetween(first: Normal, second: Normal): number {
  const size = first.mean.length;
  const firsts = squaredLengths(first.root, size);
  const seconds = squaredLengths(second.root, size);
  let largest = 0;
  for (let k = 0; k < size; k++) {
    const deviation = Math.sqrt(seconds[k]);
    const apart = Math.max(Math.abs(first.mean[k] - second.mean[k]), Math.abs(Math.sqrt(firsts[k]) - deviation));
    largest = Math.max(largest, apart / (deviation + 1e-10 * Math.abs(second.mean[k])));
  }
  return largest;
}

function relink(before: Filtered, link: Link, fitting: Fitting, message?: Message): Link | undefined {
  const { factor } = link;
  const where = 'matrix' in factor && factor.matrix ? before : smoothedBy(before, message);
  if (link.isMeasurement) return linkMeasurement(before, link.factor, fitting, where);
  return link.factor.kind === 'map'
    ? linkMap(before, link.factor, fitting, where, message?.onResult)
    : linkDrift(before, link.factor, fitting, Math.max(1, link.line.steps - 1), where, message?.onResult).link;
}

export interface Refitted extends Chain {
  /** What the start's own error, and that of the first `older` links with it, leave in the end. In its standard deviations. */
  readonly inherited: number;
  readonly older: number;
  readonly fromOlder: number;
  /** The share of the probes' figure that is not skew. */
  readonly oddShare: number;
  /** How far the last pass moved the end. */
  readonly change: number;
}

/** The probes, with a copy of their remainders to be carried along. */
function withCopy(filtered: Filtered): Filtered {
  const width = PROBES * filtered.mean.length;
  return { ...filtered, probes: filtered.probes.concat(filtered.probes.slice(width, 2 * width)) };
}

/** One backward pass, and one forward. Undefined if the model has no value somewhere on the way. */
export function refit(chain: Chain, fitting: Fitting): Refitted | undefined {
  const { start } = chain;
  const messages = messagesOf(chain.links);
  const older = Math.floor(chain.links.length / 3);
  const links: Link[] = [];
  let filtered = withCopy({ ...start, probes: start.probes.concat(zeros(PROBES * start.mean.length)) });
  for (const [i, link] of chain.links.entries()) {
    const before = i === older ? withCopy(filtered) : filtered;
    const next = unless(hasNoValue, () => relink(before, link, fitting, messages[i]));
    if (!next) return undefined;
    links.push(next);
    filtered = next.after;
  }
  const change = distanceBetween(endOf(chain), filtered);
  if (!(change < Infinity)) return undefined;
  const inherited = remainderIn(filtered.probes, filtered, 3);
  const odd = remainderIn(filtered.probes, filtered, 2);
  const fromOlder = remainderIn(filtered.probes, filtered, 4);
  // Nothing else has seen these yet.
  for (const { after } of links) (after.probes as number[]).length = start.probes.length;
  return {
    start,
    links,
    inherited,
    older,
    fromOlder,
    oddShare: Math.min(odd / remainderIn(filtered.probes, filtered), 10) || 0,
    change,
  };
}
