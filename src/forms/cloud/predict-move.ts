import { noiseColumns } from '../../math/covariance.js';
import { flatten, logDeterminant, type Matrix, range } from '../../math/matrix.js';
import { mapAll } from '../../math/point-map.js';
import { standardNormal } from '../../math/random.js';
import type { Move } from '../../models/dynamics/move.js';
import { type Cloud, dimensionOf, positionOf } from './cloud.js';
import type { Draws } from './draws.js';

/** Adds Gaussian noise to every sample, in place. */
export function addNoise(positions: Float64Array, covariance: Matrix, draws: Draws): void {
  const columns = noiseColumns(covariance);
  const [size, rank, root] = [columns.length, columns[0].length, flatten(columns)];
  for (let at = 0, i = 0; at < positions.length && rank > 0; at += size, i++) {
    draws.next(i);
    for (let j = 0; j < rank; j++) {
      const normal = standardNormal(draws.random);
      for (let k = 0; k < size; k++) positions[at + k] += root[k * rank + j] * normal;
    }
  }
}

/** Takes every sample through one step in discrete time. Density values survive only an invertible affine map. */
export function applyMove(cloud: Cloud, move: Move, draws: Draws): Cloud {
  const [size, count] = [dimensionOf(cloud), cloud.masses.length];
  const each = (change: (i: number) => void): void => range(count).forEach((i) => (draws.next(i), change(i)));
  if (move.kind === 'general') {
    const positions = new Float64Array(cloud.positions.length);
    each((i) => positions.set(move.sample(positionOf(cloud, i), draws.random), i * size));
    return { positions, masses: cloud.masses, parents: cloud.parents };
  }
  const positions = mapAll(move.map, cloud.positions, size, size);
  const { gaussian } = move.noise;
  if (gaussian) {
    gaussian.mean.forEach((bias, k) => {
      if (bias !== 0) for (let at = k; at < positions.length; at += size) positions[at] += bias;
    });
    addNoise(positions, gaussian.covariance, draws);
  } else {
    each((i) => move.noise.sample(draws.random).forEach((value, k) => (positions[i * size + k] += value)));
  }
  const logVolume = move.affine ? logDeterminant(move.affine.matrix) : NaN;
  return {
    positions,
    masses: cloud.masses,
    parents: cloud.parents,
    logDensities: Number.isFinite(logVolume) ? cloud.logDensities?.map((log) => log - logVolume) : undefined,
  };
}
