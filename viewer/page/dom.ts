/** Makes an element. Children that are strings become text, so nothing from a user's file is ever read as markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Readonly<Record<string, string | number>> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.append(...children);
  return made;
}

export function selector(id: string, names: readonly string[], chosen = 0): HTMLSelectElement {
  const select = element('select', { id }, ...names.map((name) => element('option', {}, name)));
  select.selectedIndex = chosen;
  return select;
}

export const labelled = (text: string, control: HTMLElement): HTMLLabelElement =>
  element('label', {}, `${text} `, control);

/** A colour of the current theme. */
export const themed = (name: string) => (): string =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

/** A number with the digits that its `width` justifies. */
export function short(value: number, width = Math.abs(value)): string {
  const digits = 2 - Math.floor(Math.log10(width || 1));
  const size = Math.floor(Math.log10(Math.abs(value) || 1));
  if ((digits > 6 && size < -3) || digits > 12 || size >= 10)
    return value.toExponential(Math.max(2, Math.min(15, digits + size)));
  const text = value.toFixed(Math.max(0, digits));
  return Number(text) === 0 ? text.replace('-', '') : text;
}
