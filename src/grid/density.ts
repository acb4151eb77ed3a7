import ndarray, { type NdArray } from 'ndarray';
import ops from 'ndarray-ops';
import { show, showState, vector, whole } from '../math/arguments.js';
import { apply, invert, logDeterminant, minus, sandwich, tabulate } from '../math/matrix.js';
import type { Random } from '../math/random.js';
import { splineCoefficients } from '../transforms/spline.js';
import { Stencil } from '../transforms/stencil.js';
import type { Grid } from './grid.js';
import { cellCount, forEachBatch, type Lattice, pointAt } from './lattice.js';
import { marginalize } from './marginal.js';
import { argmax } from './masses.js';
import { summit } from './mode.js';
import { gridSampler } from './sample.js';
import { type Survey, survey } from './survey.js';

/** A probability density, held as the mass of each cell of a lattice. It never changes; do not write to `masses`. */
export class GridDensity {
  readonly kind = 'grid';
  /** The names of the states, in the order of every vector and matrix. */
  readonly states: readonly string[];
  readonly lattice: Lattice;
  readonly masses: NdArray<Float64Array>;
  #coefficients?: Float64Array;

  /** @internal */
  constructor(states: readonly string[], { lattice, masses }: Grid) {
    this.states = states;
    this.lattice = lattice;
    this.masses = ndarray(masses, [...lattice.shape]);
  }

  /** @internal */
  get grid(): Grid {
    return { lattice: this.lattice, masses: this.masses.data };
  }

  /** @internal */
  get survey(): Survey {
    return survey(this.masses.data, this.lattice.shape);
  }

  /** @internal */
  withGrid(grid: Grid): GridDensity {
    return new GridDensity(this.states, grid);
  }

  /** @internal The same density with masses that add up to one. */
  normalized(): GridDensity {
    const total = this.total();
    if (Math.abs(total - 1) < 1e-12) return this;
    const copy = this.withGrid({ lattice: this.lattice, masses: new Float64Array(this.masses.size) });
    ops.divs(copy.masses, this.masses, total);
    return copy;
  }

  /** The sum of the masses. Every other method divides by it. */
  total(): number {
    return this.survey.moments.total;
  }

  mean(): number[] {
    return pointAt(this.lattice, this.survey.moments.mean);
  }

  covariance(): number[][] {
    return sandwich(this.lattice.basis, this.survey.moments.covariance);
  }

  /** The most probable state, located to a fraction of a cell. */
  mode(): number[] {
    const { data } = this.masses;
    return pointAt(this.lattice, summit(data, this.lattice.shape, argmax(data)));
  }

  /** The probability density at a state. */
  at(state: ArrayLike<number>): number {
    const { origin, basis, shape } = this.lattice;
    const stencil = new Stencil(shape);
    if (!stencil.place(apply(invert(basis), minus(vector('state', state, shape.length), origin)), 0)) return 0;
    this.#coefficients ??= splineCoefficients(this.masses.data, shape);
    return Math.max(0, stencil.gather(this.#coefficients)) / this.total() / Math.exp(logDeterminant(basis));
  }

  /** The density of the named states alone, on a lattice along their axes. */
  marginal(states: readonly string[]): GridDensity {
    const axes = states.map((name) => this.states.indexOf(name));
    if (axes.length === 0 || axes.includes(-1) || new Set(axes).size < axes.length) {
      throw new RangeError(`marginal takes distinct states from ${show(this.states)}, not ${show(states)}.`);
    }
    return new GridDensity(states, marginalize(this.grid, axes));
  }

  /** Draws states. Pass `seededRandom(seed)` for draws that repeat. */
  sample(count: number, random: Random = Math.random): number[][] {
    const draw = gridSampler(this.grid);
    return tabulate(whole('count', count, 0), () => draw(random));
  }

  /** The density times a function of the state, not normalised. The function's argument is reused: do not keep it. */
  weighted(weight: (state: Float64Array) => number): GridDensity {
    const state = new Float64Array(this.states.length);
    const masses = new Float64Array(cellCount(this.lattice));
    forEachBatch(this.lattice, this.masses.data, (points, count, cells) => {
      for (let i = 0; i < count; i++) {
        for (let k = 0; k < state.length; k++) state[k] = points[i * state.length + k];
        const factor = weight(state);
        if (!(factor >= 0 && factor < Infinity)) {
          throw new RangeError(`weighted: at ${showState(this.states, state)} the weight is ${factor}. It must be finite and not negative.`);
        }
        masses[cells[i]] = factor * this.masses.data[cells[i]];
      }
    });
    return this.withGrid({ lattice: this.lattice, masses });
  }
}
