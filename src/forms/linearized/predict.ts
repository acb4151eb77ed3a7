import type { Span } from '../../events/event.js';
import { isFiniteFlat } from '../../math/flat.js';
import { zeros } from '../../math/matrix.js';
import type { Dynamics, NonlinearDynamics } from '../../models/dynamics/dynamics.js';
import { checkPeriodsKept } from '../../models/state/space.js';
import { overflow } from '../../support/messages.js';
import { endOf, type Filtered, type Fitting, type TransitionLink } from './chain.js';
import { LinearizedDensity } from './density.js';
import { bareSpan, driftFactor, mapFactor } from './factors.js';
import { PROBES } from './probes.js';
import { linkDrift, linkMap } from './transitions.js';
import { copyOfWindow, type Window, withLinks } from './window.js';

/** A span is cut into at most so many links. What more would mend goes on record. */
const MOST_PARTS = 128;

/** The filter with a further error of so many standard deviations. */
function withRemainder(filtered: Filtered, error: number): Filtered {
  const width = PROBES * filtered.mean.length;
  const probes = zeros(2 * width);
  for (let at = 0; at < width; at++) {
    probes[at] = filtered.probes[at];
    probes[width + at] = filtered.probes[width + at] + error * filtered.probes[(at + filtered.mean.length) % width];
  }
  return { ...filtered, probes };
}

function throughDrift(
  { window, states }: LinearizedDensity,
  dynamics: NonlinearDynamics,
  span: Span,
  fitting: Fitting,
): { window: Window; links: TransitionLink[] } {
  const links: TransitionLink[] = [];
  const shortest = (span.to - span.from) / MOST_PARTS;
  let { linkSeconds, stepSeconds } = window;
  let filtered = endOf(window);
  for (let from = span.from; from < span.to;) {
    const parts = Math.max(1, Math.ceil((span.to - from) / Math.max(linkSeconds, shortest) - 0.01));
    const seconds = (span.to - from) / parts;
    const to = parts === 1 || from + seconds === from ? span.to : from + seconds;
    const factor = driftFactor(dynamics, { ...span, from, to }, states);
    const { link, excess, steps } = linkDrift(
      filtered,
      factor,
      fitting,
      Math.min(Math.ceil(seconds / stepSeconds), 256) || 1,
    );
    stepSeconds = seconds / Math.max(steps, 0.5);
    if (excess > 1 && seconds > 1.5 * shortest) {
      linkSeconds = seconds / 2;
      continue;
    }
    if (excess < 0.2) linkSeconds = Math.max(linkSeconds, 2 * seconds);
    links.push(
      excess > 1 ? { ...link, after: withRemainder(link.after, Math.min((excess * fitting.accuracy) / 4, 1)) } : link,
    );
    filtered = links[links.length - 1].after;
    from = to;
  }
  const timed = copyOfWindow(window);
  timed.linkSeconds = linkSeconds;
  timed.stepSeconds = stepSeconds;
  return { window: timed, links };
}

function throughMoves(
  density: LinearizedDensity,
  dynamics: Exclude<Dynamics, NonlinearDynamics>,
  span: Span,
  fitting: Fitting,
): { window: Window; links: TransitionLink[] } | undefined {
  const links: TransitionLink[] = [];
  for (const move of dynamics.moves(span, density.states)) {
    const factor = mapFactor(move, span, links.length);
    if (!factor) return undefined;
    if (move.kind === 'additive' && move.affine) checkPeriodsKept(move.affine.matrix, density);
    links.push(linkMap(links.at(-1)?.after ?? endOf(density.window), factor, fitting));
  }
  return { window: density.window, links };
}

/** The prediction over a span. Undefined unless the dynamics add Gaussian noise. */
export function predictLinearized(
  density: LinearizedDensity,
  dynamics: Dynamics,
  step: Span,
  accuracy: number,
): LinearizedDensity | undefined {
  const span = bareSpan(step);
  const fitting = { rule: density.window.rule, accuracy };
  const found =
    dynamics.kind === 'nonlinear'
      ? throughDrift(density, dynamics, span, fitting)
      : throughMoves(density, dynamics, span, fitting);
  if (!found) return undefined;
  const { window, links } = found;
  if (links.length === 0) return density;
  const { mean, root } = links[links.length - 1].after;
  if (!isFiniteFlat(mean) || !isFiniteFlat(root)) throw overflow();
  return new LinearizedDensity(density, withLinks(window, links), { before: endOf(density.window), links });
}
