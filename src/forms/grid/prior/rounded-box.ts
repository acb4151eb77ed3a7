import { errorFunction } from 'simple-statistics';
import { sum } from '../../../math/matrix.js';
import { lengthOf, type Periods } from '../../../math/periodic.js';
import type { Interval } from '../../../support/arguments.js';
import { type Footprint, type Outline, stackFootprints } from '../lattice/footprint.js';

/** A box of half-width `half`, convolved with a Gaussian of deviation `blur`. */
interface Side {
  readonly centre: number;
  readonly half: number;
  readonly blur: number;
}

/** Rounds the edges as little as `points` can resolve, and narrows the box so that the variance stays exact. */
function roundEdges([low, high]: Interval, points: number, period?: Interval): Side {
  // Around a whole circle the two edges add up to a flat density, however round they are.
  if (period && Math.abs((high - low) / lengthOf(period) - 1) < 1e-9)
    return { centre: (low + high) / 2, half: (high - low) / 2, blur: (high - low) / 6 };
  const variance = (high - low) ** 2 / 12;
  // The two tails take about 16 points, and an edge needs 1.5 points to its deviation.
  const blur = Math.min((1.5 * (high - low)) / Math.max(points - 16, 1), 0.7 * Math.sqrt(variance));
  return { centre: (low + high) / 2, half: Math.sqrt(3 * (variance - blur * blur)), blur };
}

const sideFootprint = ({ centre, half, blur }: Side): Footprint => ({
  mean: [centre],
  covariance: [[(half * half) / 3 + blur * blur]],
  grain: [[blur * blur]],
  cumulant:
    ([direction]) =>
    (theta) => {
      const u = Math.abs(theta * direction * half);
      // log(sinh u / u), and the Gaussian's share
      return (u < 1e-8 ? 0 : u + Math.log(-Math.expm1(-2 * u) / (2 * u))) + (theta * direction * blur) ** 2 / 2;
    },
});

/** A uniform distribution with edges that `points` along each axis can resolve. */
export function roundedBox(box: readonly Interval[], points: number, periods: Periods): Outline {
  const sides = box.map((limits, k) => roundEdges(limits, points, periods[k]));
  const height = -sum(sides.map(({ half }) => Math.log(2 * half)));
  return {
    footprint: stackFootprints(sides.map(sideFootprint)),
    logDensities(states, count, out) {
      out.fill(height, 0, count);
      sides.forEach(({ centre, half, blur }, k) => {
        for (let i = 0; i < count; i++) {
          const distance = Math.abs(states[i * sides.length + k] - centre);
          if (distance < half - 8 * blur) continue;
          const inside =
            errorFunction((distance + half) / (Math.SQRT2 * blur)) -
            errorFunction((distance - half) / (Math.SQRT2 * blur));
          out[i] += Math.log(Math.max(inside, 0) / 2);
        }
      });
    },
  };
}
