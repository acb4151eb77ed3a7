import { NotLinearError } from '../gaussian/not-linear.js';
import type { Matrix } from '../math/matrix.js';
import type { PointMap } from '../math/point-map.js';
import type { ConditionalDensity } from './density.js';
import { directionsFor, MOST_DIRECTIONS, type Probed } from './directions.js';

/** A function, to be probed around a density. */
export function probedAround(
  { moments: { mean, covariance } }: ConditionalDensity,
  map: PointMap,
  outputs: number,
  isWeight = false,
): Probed {
  return { map, outputs, isWeight, centre: mean, scales: covariance.map((row, k) => Math.sqrt(Math.max(row[k], 0))) };
}

/** The density's directions, and those that a function needs too. With as many as there are states, a plain grid is better. */
export function directionsWith({ directions, states }: ConditionalDensity, probed: Probed): Matrix {
  const found = directionsFor(directions, probed, Math.min(MOST_DIRECTIONS, states.length - 1));
  if (!found) throw new NotLinearError();
  return found;
}
