import { diagonal, gram, invert, quadratic, sum, transpose, type Vector } from '../math/matrix.js';
import { Stencil } from '../transforms/stencil.js';
import { mapFootprint } from './footprint.js';
import { conserve, type Grid } from './grid.js';
import { cellCount, forEachBatch, type Lattice, windowOn } from './lattice.js';
import { plan } from './plan.js';
import { survey } from './survey.js';
import { axesAlong } from './axes.js';

/** The density of some of the states, on a lattice along those states' own axes. */
export function marginalize({ lattice, masses }: Grid, states: Vector): Grid {
  const shadow: Lattice = { ...lattice, origin: states.map((k) => lattice.origin[k]), basis: states.map((k) => lattice.basis[k]) };
  const footprint = mapFootprint(survey(masses, lattice.shape), shadow);
  const axes = axesAlong(diagonal(footprint.covariance.map((row, k) => Math.sqrt(row[k]))), footprint.grain);
  const fine = plan(footprint, { tolerance: 1e-9, maxCells: 2 ** 20 }, axes).window;
  // Cells finer than the source's would show its points as ripples.
  const source = invert(gram(shadow.basis));
  const factors = transpose(fine.basis).map((step) => Math.max(1, 1 / Math.sqrt(quadratic(source, step))));
  const target: Lattice = {
    origin: fine.origin,
    basis: fine.basis.map((row) => row.map((value, k) => value * factors[k])),
    shape: fine.shape.map((size, k) => Math.ceil((size - 1) / factors[k]) + 1),
  };
  const stencil = new Stencil(target.shape);
  const deposits = new Float64Array(cellCount(target));
  forEachBatch(windowOn(target, shadow), masses, (points, count, cells) => {
    for (let i = 0; i < count; i++) if (stencil.place(points, i * states.length)) stencil.scatter(deposits, masses[cells[i]]);
  });
  return conserve(target, stencil.settle(deposits), sum(masses));
}
