/** The iterated posterior linearisation smoother, with skew. */
import { type Flat, gramFlat, timesTransposed } from '../../math/flat.js';
import type { Chain, Fitting, Normal } from './chain.js';
import { type Message, messagesOf, smoothedBy } from './messages.js';
import { remainderIn } from './probes.js';
import { distanceBetween, refit } from './refit.js';
import { SECOND_ORDER } from './settle.js';

export interface SmoothedNormal extends Normal {
  readonly error: number;
}

const MOST_PASSES = 10;
/** A later link's error counts at an earlier place, less by this factor for each place between them. */
const FADING = 0.9;

/** What later measurements leave of the probes' remainders: (I - P J) s. */
function remaindersGiven(probes: Flat, smoothed: Normal, message?: Message): Flat {
  if (!message) return probes;
  const size = smoothed.mean.length;
  const mended = timesTransposed(
    timesTransposed(probes, message.information, size),
    gramFlat(smoothed.root, size),
    size,
  );
  return probes.map((value, at) => value - mended[at]);
}

function smoothedAt({ start, links }: Chain, places: readonly number[]): (Normal & { readonly remainder: number })[] {
  const messages = messagesOf(links);
  return places.map((place) => {
    const filtered = place > 0 ? links[place - 1].after : start;
    const { mean, root } = smoothedBy(filtered, messages[place]);
    return {
      mean,
      root,
      remainder: remainderIn(remaindersGiven(filtered.probes, { mean, root }, messages[place]), { mean, root }),
    };
  });
}

/** The state after so many links, for each of some `places` in order, given the whole chain. */
export function smoothChain(given: Chain, places: readonly number[], fitting: Fitting): SmoothedNormal[] {
  let chain = given;
  let smoothed = smoothedAt(chain, places);
  let changes = places.map(() => Infinity);
  let oddShare: number | undefined;
  for (let pass = 0; pass < MOST_PASSES && changes.some((change) => change > fitting.accuracy); pass++) {
    const next = refit(chain, fitting);
    if (!next) break;
    const earlier = smoothed;
    chain = next;
    oddShare = next.oddShare;
    smoothed = smoothedAt(chain, places);
    changes = smoothed.map((normal, i) => distanceBetween(earlier[i], normal));
  }
  let later = 0;
  return smoothed
    .map(({ mean, root, remainder }, i) => ({
      mean,
      root,
      error:
        oddShare === undefined
          ? remainder
          : Math.max(remainder * Math.max(SECOND_ORDER, Math.min(oddShare, 0.5)), changes[i] / 2),
    }))
    .reverse()
    .map((normal) => ({ ...normal, error: (later = Math.max(normal.error, FADING * later)) }))
    .reverse();
}
