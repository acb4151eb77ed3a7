/** A state that is known exactly has a width that is only rounding, which must not decide how two Gaussians compare. */
import type { Normal } from '../../kalman/normal.js';
import { predictRoot } from '../../kalman/predict.js';
import { type Vector, zeros } from '../../math/matrix.js';

/** The deviation counts as at least 10⁻¹⁰ of the mean, so that rounding is not taken for a difference. */
const floorAt = (value: number): number => 1e-10 * Math.abs(value) + 1e-50;

const isKnown = ({ root }: Normal, place: Vector, k: number): boolean =>
  root[k * (place.length + 1)] < floorAt(place[k]);

/** The Gaussian with independent noise of that floor in each known state, so that all those near one `place` are alike there. */
export function aboveRounding(normal: Normal, place = normal.mean): Normal {
  const size = place.length;
  if (!place.some((_, k) => isKnown(normal, place, k))) return normal;
  const floors = zeros(size * size);
  for (let k = 0; k < size; k++) if (isKnown(normal, place, k)) floors[k * (size + 1)] = floorAt(place[k]);
  const variances = floors.map((floor) => floor * floor);
  return { mean: normal.mean, root: predictRoot(normal.root, variances, size, floors) };
}

/** The Gaussian without that noise again, in the states that are known in `other`. */
export function asKnownAs({ mean, root }: Normal, other: Normal): Normal {
  const size = mean.length;
  return { mean, root: root.map((entry, at) => (isKnown(other, other.mean, at % size) ? 0 : entry)) };
}
