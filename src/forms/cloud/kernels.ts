/** A kernel estimate whose kernels follow the samples' local shape: one kernel for all would blur separate modes. */
import { type Matrix, range, tabulate } from '../../math/matrix.js';
import type { Periods } from '../../math/periodic.js';
import { type Cloud, dimensionOf } from './cloud.js';
import { kernelWidth, whiten } from './whiten.js';

/** A block is to be worth this many samples for each state, or its covariance would mean little. */
const BLOCK_WORTH = 30;

/** Consecutive samples, which are neighbours if the list is sorted. */
export interface Block {
  readonly first: number;
  /** The samples where their own mean is zero and their covariance the identity, and the root of that covariance. */
  readonly points: Float64Array;
  readonly root: Matrix;
  /** It is far wider than most, and so spans a gap, which must not be filled. */
  readonly spansGap: boolean;
}

export interface Kernels {
  readonly blocks: readonly Block[];
  /** In a block's standard deviations. */
  readonly width: number;
}

const medianOf = (values: readonly number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The distance from one of a block's samples to the nearest that is no copy of it, over what it would be in a Gaussian block. */
function relativeSpacing({ points }: Block, size: number, share: number): number {
  const own = size * Math.floor((share * points.length) / size);
  let nearest = Infinity;
  let distinct = 0;
  for (let at = 0; at < points.length; at += size) {
    if (at > 0 && points[at] === points[at - size]) continue;
    let squared = 0;
    for (let k = 0; k < size; k++) squared += (points[at + k] - points[own + k]) ** 2;
    if (squared > 0 && squared < nearest) nearest = squared;
    distinct++;
  }
  return Math.sqrt(nearest / size) / ((Math.LN2 * Math.sqrt(Math.PI * size)) / distinct) ** (1 / size);
}

const PROBES = 31;

/** `share` is of Silverman's width, for samples that are `worth` so many. That is for one mode, so it is narrowed for samples that lie in clusters or on sheets. */
export function kernelsOf(cloud: Cloud, worth: number, periods: Periods, share: number): Kernels {
  const size = dimensionOf(cloud);
  const count = Math.max(1, Math.floor(worth / (BLOCK_WORTH * size)));
  const parts = tabulate(count, (block) => {
    const [first, end] = [block, block + 1].map((edge) => Math.round((edge * cloud.masses.length) / count));
    const positions = cloud.positions.subarray(first * size, end * size);
    return { first, ...whiten({ positions, masses: cloud.masses.subarray(first, end) }, periods) };
  });
  const typical = tabulate(size, (k) => medianOf(parts.map(({ root }) => Math.hypot(...root[k]))));
  const blocks = parts.map((part) => ({
    ...part,
    spansGap: part.root.some((row, k) => Math.hypot(...row) > 2 * typical[k]),
  }));
  const spacing = medianOf(
    range(PROBES).map((probe) => {
      const place = ((probe + 0.5) * count) / PROBES;
      return relativeSpacing(blocks[Math.floor(place)], size, place % 1);
    }),
  );
  return {
    blocks,
    width: Math.min(1, share * kernelWidth(worth / count, size) * Math.min(1, 1.25 * spacing)),
  };
}

/**
 * A sample so many of its block's deviations out has no kernel. It may be all that is left of a faint mode, which drawing it in would wear
 * away.
 */
const STRAY = 4;

export function isStray(points: Float64Array, at: number, size: number): boolean {
  for (let k = 0; k < size; k++) if (Math.abs(points[at + k]) > STRAY) return true;
  return false;
}
