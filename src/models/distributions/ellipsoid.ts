import type { LogFunction } from '../../math/log-function.js';
import { cholesky, invert, type Matrix, sum, type Vector } from '../../math/matrix.js';

/** What the Gaussian and Student's t share. */
export interface Ellipsoid {
  /** Writes (x - mean)ᵀ matrix⁻¹ (x - mean) for each point. */
  readonly squaredDistances: LogFunction;
  /** log √det matrix */
  readonly logVolume: number;
}

export function ellipsoid(mean: Vector, matrix: Matrix): Ellipsoid {
  const size = mean.length;
  const lower = cholesky(matrix);
  const whiten = Float64Array.from(invert(lower).flat());
  const centre = Float64Array.from(mean);
  return {
    logVolume: sum(lower.map((row, k) => Math.log(row[k]))),
    squaredDistances(points, count, out) {
      for (let i = 0, at = 0; i < count; i++, at += size) {
        let total = 0;
        for (let k = 0; k < size; k++) {
          let white = 0;
          for (let j = 0; j <= k; j++) white += whiten[k * size + j] * (points[at + j] - centre[j]);
          total += white * white;
        }
        // Infinite residuals can cancel to NaN.
        out[i] = total >= 0 ? total : Infinity;
      }
    },
  };
}
