import type { Bend } from '../gaussian/nearly-linear.js';
import { add, outer, plus } from '../../math/matrix.js';
import type { Branch } from './branches.js';
import { gaussianOn } from './gaussians.js';

/** Gauss and Hermite's five points, with their weights. */
const NODES = [
  [0, 8 / 15],
  ...[-1, 1].flatMap((end) =>
    [-1, 1].map((side) => [side * Math.sqrt(5 + end * Math.sqrt(10)), (7 - 2 * end * Math.sqrt(10)) / 60]),
  ),
];

/** s, the share of the variance that lies between the slices. With more, their sum would ripple. */
const BETWEEN = 0.64;

/**
 * A branch whose Gaussian is five narrower ones: N(m, P) = ∫ N(m + t d, P - s d dᵀ) N(t; 0, s) dt. The points of the quadrature follow
 * a posterior that lies out in the tail, so that the sum holds there.
 */
export function sliced(branch: Branch, { direction, mean }: Bend): Branch[] {
  const { component, logOdds, depth = 0 } = branch;
  const { density, weight } = component;
  const covariance = add(density.covariance(), outer(direction), -BETWEEN);
  const centre = BETWEEN * Math.sign(mean) * Math.max(Math.abs(mean) - 1, 0);
  return NODES.map(([node, share]) => {
    const place = centre + node * Math.sqrt(BETWEEN);
    const squared = place ** 2 / BETWEEN;
    return {
      ...branch,
      component: {
        ...component,
        weight: weight * share,
        density: gaussianOn(density, { mean: plus(density.mean(), direction, place), covariance }),
      },
      logOdds: logOdds + (node ** 2 - squared) / 2,
      depth: depth + squared,
    };
  });
}
