import type { Indexing } from '../grid/lattice.js';

/** The odd factor of a size. */
export const oddPart = (size: number): number => size / (size & -size);

const ODD_FACTORS = [1, 3, 5, 7];

/** Even sizes 2ᵏ, 3·2ᵏ, 5·2ᵏ and 7·2ᵏ. Powers of two alone would make a 4-state grid jump 16-fold in cost. */
export const isFastSize = (size: number): boolean => size % 2 === 0 && ODD_FACTORS.includes(oddPart(size));

export const nextFastSize = (least: number): number => Math.min(...ODD_FACTORS.map((odd) => odd * 2 ** Math.max(1, Math.ceil(Math.log2(least / odd)))));

export const previousFastSize = (size: number): number =>
  Math.max(...ODD_FACTORS.map((odd) => odd * 2 ** (Math.ceil(Math.log2(size / odd)) - 1)).filter(isFastSize));

/** A cyclic axis cannot be padded. */
export function checkCyclicSizes({ shape, cyclic }: Indexing): void {
  if (shape.every((size, k) => !cyclic?.[k] || isFastSize(size))) return;
  throw new RangeError('Around a periodic state, grid.points must be 1, 3, 5 or 7 times a power of two, and even, such as 48 or 64.');
}
