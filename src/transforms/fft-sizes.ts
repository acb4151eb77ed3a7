import type { Indexing } from '../grid/lattice.js';

/** The odd factor of a size. */
export const oddPart = (size: number): number => size / (size & -size);

/** Sizes 2ᵏ, 3·2ᵏ and 5·2ᵏ. Powers of two alone would make a 4-state grid jump 16-fold in cost. */
export const isFastSize = (size: number): boolean => size % 2 === 0 && oddPart(size) <= 5;

export function nextFastSize(least: number): number {
  const sizes = [1, 3, 5].map((odd) => odd * 2 ** Math.max(1, Math.ceil(Math.log2(least / odd))));
  return Math.min(...sizes);
}

export function previousFastSize(size: number): number {
  return Math.max(...[1, 3, 5].map((odd) => odd * 2 ** (Math.ceil(Math.log2(size / odd)) - 1)).filter(isFastSize));
}

/** A cyclic axis cannot be padded. */
export function checkCyclicSizes({ shape, cyclic }: Indexing): void {
  if (shape.every((size, k) => !cyclic?.[k] || isFastSize(size))) return;
  throw new RangeError('Around a periodic state, grid.points must be even and of the form 2ᵏ, 3·2ᵏ or 5·2ᵏ, such as 48 or 64.');
}
