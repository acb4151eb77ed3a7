import type { SampleOptions } from '../forms/cloud/settings.js';
import { MOST_DIRECTIONS } from '../forms/conditional/directions.js';
import { UNSUITED } from '../density/form.js';
import { gaussianForm } from '../forms/gaussian/points.js';
import { updateGaussian } from '../forms/gaussian/update.js';
import { MOST_STATES, USUAL_ACCURACY } from '../forms/linearized/form.js';
import { identity, type Matrix, range } from '../math/matrix.js';
import { seededRandom } from '../math/random.js';
import { MOST_GRIDDED } from '../forms/mixture/merge.js';
import { firstSpan } from '../models/dynamics/first-span.js';
import { type Transition, transitionsOver } from '../models/dynamics/transition.js';
import type { GridOptions } from '../models/grid-options.js';
import { defineProblem, motionsOf, type Problem, spaceOf } from '../models/problem.js';
import type { Sensor } from '../models/sensors/declaration.js';
import { continuousPart, type Space } from '../models/state/space.js';
import { hasNoValue, unless } from '../support/failures.js';
import { MOST_BOUNDED_STATES } from '../forms/bounded/box.js';
import { sweepsOver } from '../forms/bounded/sweeps-of.js';
import { bentDirections } from './bent-directions.js';
import { type AnyDensity, type FormName } from './forms.js';
import type { Setting } from './step.js';

/** The scheme for a problem that is not linear and Gaussian, or for which a grid or samples are asked. */
export function suitedScheme(problem: Problem): 'pmp' | 'wave' | 'sparse' | 'klpf' {
  const kinds = motionsOf(problem).map(({ kind }) => kind);
  const dimension = continuousPart(spaceOf(problem)).states.length;
  // The most states at which each grid still fits the default budget of cells and takes under a second a step.
  if (kinds.includes('transition-density')) return dimension <= 2 ? 'sparse' : 'klpf';
  if (kinds.some((kind) => kind.startsWith('nonlinear'))) return dimension <= 4 ? 'wave' : 'klpf';
  return dimension <= 6 ? 'pmp' : 'klpf';
}

/** Whether a bounded grid can follow a problem, as far as one step of each of its dynamics shows. */
function suitsBoundedGrid(problem: Problem): boolean {
  const space = continuousPart(spaceOf(problem));
  const size = space.states.length;
  if (size > MOST_BOUNDED_STATES || space.periods.some(Boolean)) return false;
  const moments = { mean: problem.prior.sample(seededRandom(0)).slice(0, size), covariance: identity(size) };
  return motionsOf(problem).every((dynamics) => sweepsOver(dynamics, firstSpan(problem, dynamics), space, moments));
}

/**
 * How a problem with scans is best held. They leave faint hypotheses far apart, which a grid that is moved by transforms
 * would lose. Each is a Gaussian, unless a grid is cheap and the model needs one: then that with bounds, which sums only positive terms.
 */
function formForScans(problem: Problem): 'mixture' | 'walled' | undefined {
  const { prior, sensors, start = 0 } = problem;
  const space = spaceOf(problem);
  if (space.categories || space.bounds || !Object.values(sensors).some(({ scan }) => scan)) return undefined;
  if (space.states.length > MOST_GRIDDED) return 'mixture';
  const parts = prior.components?.map(({ distribution }) => distribution) ?? [prior];
  const readsLinearly = ([name, { fields, context, likelihood }]: [string, Sensor]): boolean => {
    const values = Object.fromEntries([...fields, ...context].map((field) => [field, 1]));
    const found = likelihood({ ...values, detections: [values], t: start, sensor: name }, space.states);
    const { density } = gaussianForm.fromPrior(parts[0], space, undefined);
    return (
      typeof found !== 'string' &&
      unless(hasNoValue, () => updateGaussian(density, found.scan?.detections[0] ?? found) !== UNSUITED) === true
    );
  };
  const isGaussian = parts.every((part) => gaussianForm.canHold(part, space)) && isLinear(problem);
  if (isGaussian && Object.entries(sensors).every(readsLinearly)) return 'mixture';
  return suitsBoundedGrid(problem) ? 'walled' : undefined;
}

/** From this accuracy down, cells in one or two directions are quicker than the paths that it would take. */
const CELLS_ACCURACY = 0.02;

const sizeOf = (problem: Problem): number => continuousPart(spaceOf(problem)).states.length;
const isLinear = (problem: Problem): boolean => motionsOf(problem).every(({ kind }) => kind.startsWith('linear'));

/** The noise of each of a problem's models over its first step. Undefined for one that is not Gaussian, or has no value for made-up inputs. */
function noisesOf(problem: Problem): (Matrix | undefined)[] {
  const { states } = continuousPart(spaceOf(problem));
  const covarianceOf = (transition: Transition): Matrix | undefined =>
    transition.kind === 'diffusion'
      ? transition.covariance
      : transition.kind === 'additive'
        ? transition.noise.gaussian?.covariance
        : undefined;
  return motionsOf(problem).flatMap(
    (dynamics) =>
      unless(hasNoValue, () =>
        transitionsOver(dynamics, firstSpan(problem, dynamics), states)
          .filter(({ kind }) => kind !== 'drift')
          .map(covarianceOf),
      ) ?? [undefined],
  );
}

function hasStillState(problem: Problem): boolean {
  const noises = noisesOf(problem);
  return sizeOf(problem) > 1 && range(sizeOf(problem)).some((k) => noises.every((noise) => noise?.[k][k] === 0));
}

/** Whether a full grid takes well under a second a step. Heavy tails, a drift and a discrete state each multiply its cost. */
function isGridQuick(problem: Problem): boolean {
  const size = sizeOf(problem);
  if (suitedScheme(problem) === 'klpf' || size > 4) return false;
  const isPlain = spaceOf(problem).categories === undefined;
  if (size <= 2) return true;
  const hasDrift = motionsOf(problem).some(({ kind }) => kind === 'nonlinear');
  const isGaussian = noisesOf(problem).every(Boolean);
  return size === 3
    ? isGaussian && (isLinear(problem) || (isPlain && !hasDrift))
    : isGaussian && isPlain && isLinear(problem);
}

/** The forms that come before a full grid or samples. */
function lowerForms(problem: Problem, accuracy = 0): FormName[] {
  const size = sizeOf(problem);
  const isFine = accuracy <= CELLS_ACCURACY;
  if (size > MOST_STATES || (isFine && size <= 2)) return ['gaussian', 'conditional'];
  const directions = bentDirections(problem) ?? MOST_DIRECTIONS;
  // Under dynamics that are not linear, each cell needs a line of its own, which takes a hundred times as long.
  if (isFine && directions <= 2 && isLinear(problem)) return ['gaussian', 'conditional'];
  return directions > MOST_DIRECTIONS ? ['gaussian', 'linearized'] : ['gaussian', 'linearized', 'conditional'];
}

/**
 * The forms in which `autoFilter` holds a problem's density, cheapest first. The prior goes into the first that can hold it, and
 * `climb` takes the density to the next when the model needs that. A mixture comes first, and the others are then for its components.
 *
 * @example
 * chooseForms(problem); // such as ['gaussian', 'linearized', 'conditional', 'grid']
 */
export function chooseForms(
  problem: Problem,
  { grid, accuracy }: { readonly grid?: GridOptions; readonly accuracy?: number } = {},
): FormName[] {
  const { bounds, categories } = spaceOf(defineProblem(problem));
  const { points, maxCells } = { ...problem.grid, ...grid };
  const forScans = points === undefined ? formForScans(problem) : undefined;
  const around: FormName[] = categories || forScans === 'mixture' ? ['mixture'] : [];
  const isGridAsked = (points ?? maxCells) !== undefined;
  if (bounds || forScans === 'walled') {
    const isBounded =
      suitsBoundedGrid(problem) &&
      (isGridAsked || categories !== undefined || sizeOf(problem) < MOST_BOUNDED_STATES || isLinear(problem));
    if (categories && !isBounded)
      throw new TypeError(
        'With both bounds and a discrete state, there can be at most three other states, with independent Gaussian noise.',
      );
    const last = isBounded ? 'walled' : 'cloud';
    // Samples are far worse than a Kalman filter. So are cells along the states' own axes, for a thin density that no noise widens.
    const isFreeFirst =
      bounds && !categories && !isGridAsked && problem.prior.gaussian && (!isBounded || hasStillState(problem));
    return isFreeFirst ? [...lowerForms(problem, accuracy), last] : [...around, last];
  }
  if (points !== undefined && !categories) return ['grid'];
  const isGridded = points !== undefined || (isGridAsked ? suitedScheme(problem) !== 'klpf' : isGridQuick(problem));
  return [
    ...(around.length > 0 ? ([...around, 'gaussian', 'conditional'] as const) : lowerForms(problem, accuracy)),
    isGridded ? 'grid' : 'cloud',
  ];
}

/** The forms of a filter that was given a list of them, or only the one to start in, or none. */
export function formsOfFilter(
  space: Space,
  { form, samples }: { readonly form?: FormName | readonly FormName[]; readonly samples?: SampleOptions },
): FormName[] {
  const { bounds, categories } = space;
  const general = samples ? 'cloud' : bounds ? 'walled' : 'grid';
  const listed: readonly FormName[] = typeof form === 'object' ? form : form && !bounds ? [form, general] : [general];
  return [...new Set<FormName>([...(categories || form === 'mixture' ? (['mixture'] as const) : []), ...listed])];
}

/** The form that a density goes on in when its own cannot follow the model. Undefined if there is none. */
export function nextForm(
  density: AnyDensity,
  { forms, isClimbed }: Pick<Setting, 'forms' | 'isClimbed'>,
): FormName | undefined {
  const own = density.form;
  // A checkpoint or a user's stage may bring a form that is not on the list.
  const later = forms.includes(own)
    ? forms.slice(forms.indexOf(own) + 1)
    : forms.filter((name) => ['grid', 'walled', 'cloud'].includes(name));
  // With one or two states, a conditional grid would save little over a full one, and has no deep tails.
  return later.find(
    (name) =>
      name !== 'mixture' &&
      !(name === 'linearized' && isClimbed) &&
      (name !== 'conditional' || (density.kind === 'gaussian' && density.states.length > 2)),
  );
}

/** How many samples a filter that chooses its form takes. Each costs tens of calls under a drift, so there it takes only what the accuracy needs. */
export function samplesFor(problem: Problem, accuracy = USUAL_ACCURACY): number {
  // The error is √(2 / effective samples), and a sharp measurement or the smoother may leave a twentieth of them effective.
  const needed = Math.min(Math.ceil(40 / accuracy ** 2), 200_000);
  return Math.max(needed, motionsOf(problem).some(({ kind }) => kind === 'nonlinear') ? 4000 : 20_000);
}
