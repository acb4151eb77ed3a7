import { convolveFootprints, gaussianFootprint } from '../grid/footprint.js';
import { after, conserve, type Grid, type Outcome, reframe } from '../grid/grid.js';
import { plan, serves } from '../grid/plan.js';
import type { GridSettings } from '../grid/settings.js';
import { survey } from '../grid/survey.js';
import { cholesky, eigen, gram, invert, type Matrix, multiply, product, scale, sum, type Vector, zeros } from '../math/matrix.js';
import { isFastSize, nextFastSize } from '../transforms/fft-sizes.js';
import { gaussianBlur } from '../transforms/gaussian-blur.js';
import { resize } from '../transforms/reshape.js';

/**
 * One convolution may multiply the variance of the narrowest feature by this much. The lattice is designed for the
 * result, and beyond this it would be too coarse to sample what goes in.
 */
const MOST_GROWTH = 3;

function blur({ lattice, masses }: Grid, noise: Matrix, padded: Vector): Outcome {
  const blurred = gaussianBlur(resize(masses, lattice.shape, padded), padded, noise);
  return conserve(lattice, resize(blurred, padded, lattice.shape), sum(masses));
}

/** On a fixed lattice, zeros take the place of a margin, and what spreads into them is lost. */
function diffuseInPlace(grid: Grid, root: Matrix, { maxCells }: GridSettings): Outcome {
  const noise = gram(multiply(invert(grid.lattice.basis), root));
  const padded = grid.lattice.shape.map((size, k) => nextFastSize(size + 7 * Math.sqrt(noise[k][k])));
  if (product(padded) > 8 * maxCells) {
    throw new RangeError('The noise of this step is far wider than grid.fixed. Widen it, or leave it out so that the grid can follow.');
  }
  return blur(grid, noise, padded);
}

/** Adds Gaussian noise of covariance root · rootᵀ, on a lattice that grows to hold it. */
export function addGaussianNoise(start: Grid, root: Matrix, settings: GridSettings): Outcome {
  if (settings.fixed) return diffuseInPlace(start, root, settings);
  let grid: Outcome = { lattice: start.lattice, masses: start.masses, massLost: 0 };
  for (let left = 1; left > 0; ) {
    const { shape, basis } = grid.lattice;
    const present = survey(grid.masses, shape);
    const indexRoot = multiply(invert(basis), root);
    const growth = 1 + left * Math.max(...eigen(gram(multiply(invert(cholesky(present.grain)), indexRoot))).values);
    const pieces = Math.ceil(Math.log(growth) / Math.log(MOST_GROWTH));
    const share = pieces > 1 ? (left * (growth ** (1 / pieces) - 1)) / (growth - 1) : left;
    left -= share;

    const pieceRoot = scale(indexRoot, Math.sqrt(share));
    const result = convolveFootprints(present, gaussianFootprint(zeros(shape.length), gram(pieceRoot)));
    const planned = plan(result, settings);
    const stays = shape.every(isFastSize) && serves(shape, result, planned);
    if (!stays) grid = after(grid, reframe(grid, planned.window));
    const noise = gram(stays ? pieceRoot : multiply(invert(planned.window.basis), pieceRoot));
    grid = after(grid, blur(grid, noise, grid.lattice.shape.map(nextFastSize)));
  }
  return grid;
}
