/** The order of a filter's forms, and which of them a density can go to. */
import type { Setting } from '../filter/step.js';
import type { AnyDensity, FormName } from '../forms/forms.js';

/** The form that a density counts as among the filter's. Under a mixture that comes first, that is the form of its components. */
export function rungOf(density: AnyDensity, { forms }: Pick<Setting, 'forms'>): FormName {
  if (density.form === 'component') return 'gaussian';
  if (density.kind !== 'mixture' || forms[0] !== 'mixture') return density.form;
  const dearest = density.components.find((own) => own.density && own.density.form !== 'component')?.density?.form;
  return dearest === 'grid' || dearest === 'walled' || dearest === 'cloud'
    ? dearest
    : forms.includes('linearized')
      ? 'linearized'
      : 'gaussian';
}

/** Whether a filter may hold a sum of Gaussians in place of a density of its other forms. */
export const hasSums = (forms: readonly FormName[]): boolean => forms.indexOf('mixture') > 0;

/** Whether a filter lists a conditional grid before the sum, which says that its cells are cheap. Either of the two may then follow the other. */
export const hasCheapCells = (forms: readonly FormName[]): boolean =>
  forms.includes('conditional') && forms.indexOf('conditional') < forms.indexOf('mixture');

/** A Gaussian that is far off has a shape that cells would merge away, so the sum is tried first. */
const withSumFirst = (forms: readonly FormName[]): FormName[] =>
  forms.map((name) => (name === 'conditional' ? 'mixture' : name === 'mixture' ? 'conditional' : name));

const GENERAL: readonly FormName[] = ['grid', 'walled', 'cloud'];

/** The dearer forms that a density can go to, in order. */
export function dearerForms(density: AnyDensity, setting: Pick<Setting, 'forms' | 'shared'>): FormName[] {
  const { forms, shared } = setting;
  const own = rungOf(density, setting);
  // A checkpoint or a user's stage may bring a form that is not on the list.
  const order = hasCheapCells(forms) && own !== 'conditional' ? withSumFirst(forms) : forms;
  const later = forms.includes(own)
    ? order.slice(order.indexOf(own) + 1)
    : forms.filter((name) => GENERAL.includes(name));
  const isWithinMixture = shared !== undefined || (density.kind === 'mixture' && forms[0] === 'mixture');
  return later.filter((name) => {
    // With one or two states, a conditional grid would save little over a full one, and has no deep tails.
    if (name === 'conditional')
      return density.states.length > 2 && (shared ? !forms.includes('linearized') : !isWithinMixture);
    return GENERAL.includes(name) || !isWithinMixture;
  });
}

/** The form that a density goes on in when its own cannot follow the model. Undefined if there is none. */
export function formInstead(
  density: AnyDensity,
  setting: Pick<Setting, 'forms' | 'shared'>,
  isHeldUp: boolean,
): FormName | undefined {
  // Cells that need one direction too many are no sign that samples would do better than a sum.
  if (density.kind === 'conditional' && hasSums(setting.forms) && !isHeldUp && !setting.shared) return 'mixture';
  return dearerForms(density, setting).find((name) => name !== 'conditional' || density.kind === 'gaussian');
}
