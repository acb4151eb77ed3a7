import { CloudDensity } from '../cloud/density.js';
import { continuousAsGrid } from '../continuous/convert.js';
import type { ContinuousDensity } from '../continuous/forms.js';
import { checkRegionProbability, type CredibleRegion, type Mode, type StateMoments } from '../density/answers.js';
import { GridDensity } from '../grid/density.js';
import { transfer } from '../grid/lattice/grid.js';
import { gridSettings } from '../grid/lattice/settings.js';
import { blockDiagonal, product, sum, tabulate } from '../math/matrix.js';
import type { Periods } from '../math/periodic.js';
import { indexSampler, type Random, seededRandom } from '../math/random.js';
import type { Categories } from '../models/distributions/distribution.js';
import { axesNamed, type Space, subspace } from '../models/state/space.js';
import type { Walls } from '../models/state/walls.js';
import { vector, whole } from '../support/arguments.js';
import { unlessFailing } from '../support/unless-failing.js';
import { areFilled, type Component, type Filled, mixedMoments, weightOf } from './component.js';
import { mixOnGrid } from './merge.js';

const SAMPLES = 2 ** 15;
/** A value's bar is one of so many cells to a unit. */
const BAR = 3;

const mixed = (components: readonly Filled[]): GridDensity =>
  mixOnGrid(components, gridSettings(components[0].density.states, { deepTails: false })).density;

/** The density of a state whose last part is discrete: for each value its probability, and a density of the other states. */
export class SwitchingDensity implements Space {
  readonly kind = 'switching';
  readonly states: readonly string[];
  readonly periods: Periods;
  /** @internal */
  readonly walls?: Walls;
  /** @internal */
  readonly categories: Categories;
  /** @internal Their weights add up to one. */
  readonly components: readonly Component[];
  /** @internal In standard deviations: what cut tails may still be costing. */
  readonly doubt: number;
  #moments?: StateMoments;

  /** @internal */
  constructor({ states, periods, walls, categories }: Space, components: readonly Component[], doubt = 0) {
    if (!categories) throw new TypeError('The space has no discrete state.');
    const total = weightOf(components);
    [this.states, this.periods, this.walls, this.categories, this.doubt] = [states, periods, walls, categories, doubt];
    this.components =
      Math.abs(total - 1) < 1e-12 ? components : components.map((own) => ({ ...own, weight: own.weight / total }));
  }

  /** The probability of each value, by its name. */
  probabilities(): Record<string, number> {
    return Object.fromEntries(
      this.categories.labels.map((label, index) => [label, weightOf(this.componentsOf(index))]),
    );
  }

  /** @internal */
  componentsOf(index: number): Component[] {
    return this.components.filter((own) => own.index === index);
  }

  /** @internal */
  normalized(): SwitchingDensity {
    return this;
  }

  total(): number {
    return 1;
  }

  mean(): number[] {
    return [...this.#stateMoments().mean];
  }

  covariance(): number[][] {
    return this.#stateMoments().covariance.map((row) => [...row]);
  }

  /** The likeliest value, with the mode of its heaviest component. */
  mode(): number[] {
    return this.modes(0)[0].state;
  }

  /** One for each value that holds at least `leastMass`, heaviest first. */
  modes(leastMass = 1e-3): Mode[] {
    const groups = this.categories.values.map((value, index) => ({ value, own: this.componentsOf(index) }));
    return groups
      .filter(({ own }) => own.length > 0 && weightOf(own) >= leastMass)
      .map(({ value, own }) => ({
        state: [...(own.reduce((a, b) => (b.weight > a.weight ? b : a)).density?.mode() ?? []), value],
        mass: weightOf(own),
      }))
      .sort((a, b) => b.mass - a.mass);
  }

  /** The probability of the state's value, times the density of the others given it. */
  at(state: ArrayLike<number>): number {
    const place = vector('state', state, this.states.length);
    const own = this.componentsOf(this.categories.values.indexOf(place[place.length - 1]));
    return sum(own.map(({ weight, density }) => weight * (density?.at(place.slice(0, -1)) ?? 1)));
  }

  /** Without the discrete state, a grid for up to three states and samples for more. With it, that must be named last. */
  marginal(states: readonly string[]): SwitchingDensity | GridDensity | CloudDensity {
    const [axes, last] = [axesNamed(this, states), this.states.length - 1];
    const others = states.filter((_, i) => axes[i] !== last);
    if (axes.slice(0, -1).includes(last)) throw new RangeError(`Name the discrete state, ${this.states[last]}, last.`);
    if (others.length === axes.length && axes.length > 3)
      return this.toSamples(SAMPLES, seededRandom(0)).marginal(states);
    const kept = this.components.map((own) => ({
      ...own,
      density: others.length === 0 ? undefined : own.density?.marginal(others),
    }));
    if (others.length < axes.length)
      return new SwitchingDensity({ ...subspace(this, axes), categories: this.categories }, kept);
    return mixed(kept as Filled[]);
  }

  expectation(value: (state: Float64Array) => number): number {
    return this.#overComponents(value, (density, own) => density.expectation(own));
  }

  probability(isInside: (state: Float64Array) => boolean): number {
    return this.#overComponents(
      (state) => Number(isInside(state)),
      (density, own) => density.probability((state) => own(state) > 0),
    );
  }

  /** By samples. The volume is summed over the values. */
  credibleRegion(probability: number): CredibleRegion {
    checkRegionProbability(probability);
    const heights = this.sample(2048, seededRandom(0))
      .map((state) => this.at(state))
      .sort((a, b) => b - a);
    const level = heights[Math.ceil(probability * heights.length) - 1];
    return {
      level,
      volume: sum(heights.map((height) => (height >= level ? 1 / height : 0))) / heights.length,
      contains: (state) => this.at(state) >= level,
    };
  }

  sample(count: number, random: Random = Math.random): number[][] {
    const pick = indexSampler(this.components.map(({ weight }) => weight));
    const picks = tabulate(whole('count', count, 0), () => pick(random));
    const drawn = this.components.map(({ density }, i) => {
      const wanted = picks.filter((own) => own === i).length;
      return wanted > 0 ? density?.sample(wanted, random) : undefined;
    });
    return picks.map((i) => [...(drawn[i]?.pop() ?? []), this.categories.values[this.components[i].index]]);
  }

  /** The product is held as samples. */
  weighted(weight: (state: Float64Array) => number): CloudDensity {
    return this.toSamples(SAMPLES, seededRandom(0)).weighted(weight);
  }

  /** @internal */
  toSamples(count: number, random: Random): CloudDensity {
    return new CloudDensity(this, {
      positions: Float64Array.from(this.sample(count, random).flat()),
      masses: new Float64Array(count).fill(1 / count),
    });
  }

  /** @internal A picture of the density, with a bar for each value. */
  toBars(): GridDensity {
    const { values } = this.categories;
    const [low, cells] = [values[0] - 2 / BAR, BAR * (values[values.length - 1] - values[0]) + 5];
    const frame = areFilled(this.components)
      ? continuousAsGrid(mixed(this.components)).density.lattice
      : { origin: [], basis: [], shape: [] };
    const masses = new Float64Array(product(frame.shape) * cells);
    values.forEach((value, index) => {
      const own = this.componentsOf(index);
      if (own.length === 0) return;
      const shares = areFilled(own)
        ? unlessFailing(
            () => transfer(continuousAsGrid(mixed(own)).density.grid, frame, this.periods.slice(0, -1)).masses,
          )
        : [1];
      shares?.forEach(
        (share, cell) => (masses[cell * cells + Math.round(BAR * (value - low))] = weightOf(own) * share),
      );
    });
    const lattice = {
      origin: [...frame.origin, low],
      basis: blockDiagonal([frame.basis, [[1 / BAR]]]),
      shape: [...frame.shape, cells],
    };
    return new GridDensity(this, { lattice, masses });
  }

  #overComponents(
    value: (state: Float64Array) => number,
    over: (density: ContinuousDensity, own: (state: Float64Array) => number) => number,
  ): number {
    const whole = new Float64Array(this.states.length);
    return sum(
      this.components.map(({ index, weight, density }) => {
        const own = (state: ArrayLike<number>): number => {
          whole.set(state);
          whole[state.length] = this.categories.values[index];
          return value(whole);
        };
        return weight * (density ? over(density, own) : own([]));
      }),
    );
  }

  #stateMoments(): StateMoments {
    return (this.#moments ??= mixedMoments(
      this.components.map(({ index, density }) => ({
        mean: [...(density?.mean() ?? []), this.categories.values[index]],
        covariance: blockDiagonal([density?.covariance() ?? [], [[0]]]),
      })),
      this.components.map(({ weight }) => weight),
      this.periods,
    ));
  }
}
