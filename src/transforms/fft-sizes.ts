import type { Indexing } from '../math/indexing.js';

/** The odd factor of a size. */
export const oddPart = (size: number): number => size / (size & -size);

const ODD_FACTORS = [1, 3, 5, 7];

/** Even sizes 2ᵏ, 3·2ᵏ, 5·2ᵏ and 7·2ᵏ. Powers of two alone would make a 4-state grid jump 16-fold in cost. */
export const isFastSize = (size: number): boolean => size % 2 === 0 && ODD_FACTORS.includes(oddPart(size));

const FAST_SIZES = ODD_FACTORS.flatMap((odd) => Array.from({ length: 28 }, (_, k) => odd * 2 ** (k + 1))).sort(
  (a, b) => a - b,
);

export const nextFastSize = (least: number): number => (FAST_SIZES.find((size) => size >= least) ?? 2 ** 30) | 0;

export const previousFastSize = (size: number): number => (FAST_SIZES.findLast((fast) => fast < size) ?? 2) | 0;

/** A cyclic axis cannot be padded. */
export function checkCyclicSizes({ shape, cyclic }: Indexing): void {
  if (shape.every((size, k) => !cyclic?.[k] || isFastSize(size))) return;
  throw new RangeError(
    'Around a periodic state, grid.points must be 1, 3, 5 or 7 times a power of two, and even, such as 48 or 64.',
  );
}
