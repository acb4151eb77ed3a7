import type { Fields, Span } from '../../filter/event.js';
import type { Vector } from '../../math/matrix.js';
import type { Random } from '../../math/random.js';

/** What all models of motion have. */
export interface DynamicsBase {
  /** @internal The number of states, where the model fixes it. */
  readonly dimension?: number;
  /** @internal Draws the state at the end of a span. */
  sample(state: Vector, span: Span, random: Random, states: readonly string[]): Vector;
}

/** A constant, or a function of the time and of the inputs that are held. */
export type Varying<T> = T | ((t: number, inputs: Fields) => T);

/** Checks a constant once, and a function's result every time. */
export function varying<Given, Checked>(
  name: string,
  value: Varying<Given>,
  check: (name: string, value: Given) => Checked,
): (t: number, inputs: Fields) => Checked {
  if (typeof value === 'function') return (t, inputs) => check(`${name} at t = ${t}`, (value as (t: number, inputs: Fields) => Given)(t, inputs));
  const checked = check(name, value);
  return () => checked;
}
