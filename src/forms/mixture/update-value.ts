import { type ContinuousDensity, continuousFormOf, type FormSettings } from '../../continuous/forms.js';
import { UNSUITED } from '../../density/form.js';
import type { Likelihood } from '../../models/sensors/likelihood.js';
import { type Branch, branchesOf, FAINT } from './branches.js';
import { divergenceOf, type Filled, weightOf } from './component.js';
import { follow, logWeightOf, type Weighed } from './follow.js';
import { inGaussians } from './gaussians.js';
import { hasFullGrids, mixAsSamples, mixOnGrid, MOST_GRIDDED, reduce, suitGaussians } from './merge.js';
import { mostGaussians, RESERVE } from './reduce-gaussians.js';
import { updateNonlinear } from './update-nonlinear.js';

/** Each branch by its form's own update. Undefined if a form cannot take the sensor. */
function inTheirForms(branches: readonly Branch[], settings: FormSettings): Weighed[] | undefined {
  const found: Weighed[] = [];
  for (const branch of branches) {
    const weighed = follow(branch, (density, likelihood) =>
      continuousFormOf(density).update(density, likelihood, settings),
    );
    if (weighed === UNSUITED) return undefined;
    if (weighed) found.push(weighed);
  }
  return found;
}

/** Each by itself. Undefined if they are to be taken together. */
function updateApart(
  components: readonly Filled[],
  likelihood: Likelihood,
  settings: FormSettings,
): Weighed[] | undefined {
  if (!suitGaussians(components))
    return inTheirForms(
      components.map((component) => ({ component, likelihood, logOdds: 0 })),
      settings,
    );
  const branches = branchesOf(components, likelihood);
  const exact = components.every(({ density }) => density.kind === 'gaussian')
    ? inTheirForms(branches, settings)
    : undefined;
  const found =
    exact ?? (components[0].density.states.length > MOST_GRIDDED ? updateNonlinear(branches, settings) : undefined);
  if (!found || !likelihood.scan) return found;
  const best = found.reduce((most, weighed) => Math.max(most, logWeightOf(weighed)), -Infinity);
  return found.filter((weighed) => logWeightOf(weighed) > best - FAINT);
}

const originsOf = (components: readonly Filled[]): number[] => [...new Set(components.flatMap((own) => own.origins))];

/** A prediction has thinned them already, unless two measurements are of one moment. */
const fewer = (components: readonly Filled[], values: number, settings: FormSettings): readonly Filled[] =>
  components.length <= (suitGaussians(components) ? RESERVE * mostGaussians(values) : 1)
    ? components
    : reduce(components, values, settings).map(({ weight, density, divergence, parts }) => ({
        index: components[0].index,
        weight,
        density: density as ContinuousDensity,
        divergence,
        origins: originsOf(parts.map((i) => components[i])),
      }));

/** The components of one value, out of so many, after a measurement. Those that cannot stay Gaussians are taken together, on a grid or as samples. */
export function updateValue(
  given: readonly Filled[],
  values: number,
  likelihood: Likelihood,
  settings: FormSettings,
): Weighed[] {
  const pieces = given.length > 1 ? given.flatMap((own) => inGaussians(own, own.weight, settings)) : given;
  const components = fewer(pieces, values, settings);
  const apart = updateApart(components, likelihood, settings);
  if (apart) return apart;
  const isGridded = components.some(
    ({ density }) => density.kind === 'grid' || (density.kind !== 'cloud' && hasFullGrids(density, settings)),
  );
  const component = {
    index: components[0].index,
    weight: weightOf(components),
    origins: originsOf(components),
    divergence: divergenceOf(components),
    density: isGridded ? mixOnGrid(components, settings.grid).density : mixAsSamples(components, settings),
  };
  return inTheirForms([{ component, likelihood, logOdds: 0 }], settings) ?? [];
}
