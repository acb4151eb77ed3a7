import { bestMatching } from '../math/assignment.js';
import { minus, sum, type Vector } from '../math/matrix.js';
import { options, positive, vector, within } from '../support/arguments.js';

export interface Gospa {
  readonly distance: number;
  /** The part of distanceᵖ that comes from the pairs. */
  readonly localization: number;
  /** The numbers of true targets, and of estimates, that are in no pair. */
  readonly missed: number;
  readonly spurious: number;
}

/**
 * The generalized optimal sub-pattern assignment distance between two sets of points (Rahmathullah, García-Fernández and Svensson, 2017; α = 2).
 * distanceᵖ is the least, over all pairings, of Σ dᵖ + (missed + spurious) · cutoffᵖ / 2. The `order` p is 2 by default.
 *
 * @example
 * gospa([[0, 1]], [[0, 0], [50, 50]], { cutoff: 10 }); // { distance: √51, localization: 1, missed: 1, spurious: 0 }
 */
export function gospa(
  estimates: readonly Vector[],
  truths: readonly Vector[],
  settings: { readonly cutoff: number; readonly order?: number },
): Gospa {
  options('gospa', settings, ['cutoff', 'order']);
  const order = within('gospa: order', settings.order ?? 2, 1, Number.MAX_VALUE);
  const most = positive('gospa: cutoff', settings.cutoff) ** order;
  const size = (truths.at(0) ?? estimates.at(0))?.length;
  estimates.forEach((point, i) => vector(`gospa: estimates[${i}]`, point, size));
  truths.forEach((point, j) => vector(`gospa: truths[${j}]`, point, size));
  const pairs = bestMatching(
    estimates.flatMap((estimate, row) =>
      truths.flatMap((truth, column) => {
        const cost = Math.hypot(...minus(estimate, truth)) ** order;
        return cost < most ? { row, column, cost, gain: most - cost } : [];
      }),
    ),
  );
  const localization = sum(pairs.map(({ cost }) => cost));
  const missed = truths.length - pairs.length;
  const spurious = estimates.length - pairs.length;
  return { distance: (localization + ((missed + spurious) * most) / 2) ** (1 / order), localization, missed, spurious };
}
