import { addGram, besideFlat, type Flat, narrowRoot, safeRootOfFlat } from '../math/flat.js';
import { triangularRoot } from './rotate.js';

/** Forming a covariance and factoring it loses as many digits as its least pivot lacks of its variance: five at most, with this margin. */
const MARGIN = 1e-5;

/**
 * The root of P⁻ = F P Fᵀ + Q, from `spread` = F L and the noise's covariance. Cholesky's method takes a third of the time, so it serves where it
 * keeps the digits. Otherwise [FL, √Q] is rotated into [L⁻, 0].
 */
export function predictRoot(spread: Flat, noise: Flat, size: number, noiseRoot?: Flat): number[] {
  return (
    safeRootOfFlat(addGram(noise.slice(), spread, size), size, MARGIN) ??
    triangularRoot(besideFlat(spread, noiseRoot ?? narrowRoot(noise, size), size), size)
  );
}
