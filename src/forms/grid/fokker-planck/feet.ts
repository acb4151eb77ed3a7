/** Where the characteristics that end at the points of a lattice began. */
import type { Lattice } from '../../../math/lattice.js';
import { invert, type Vector, zeros } from '../../../math/matrix.js';
import { type PointFunction, smoothOnLattice } from '../../../math/smooth-on-lattice.js';
import type { Flow } from '../../../models/dynamics/flow.js';
import { type Fence, Tracer } from '../../../models/dynamics/tracer.js';
import type { Drift } from '../../../models/dynamics/transition.js';
import type { Interval } from '../../../support/arguments.js';
import { NumericalError } from '../../../support/failures.js';
import { showState } from '../../../support/messages.js';

/** For each point of a lattice: where it came from, as an index of some frame, or NaN; and the factor by which the flow has thickened the density on the way. */
export type Feet = Float64Array;

/** A stretch of a flow, which ends at the time `to`. */
export interface Passage {
  readonly flow: Flow;
  readonly to: number;
  readonly seconds: number;
}

/** Its length is rounded, so that intervals that differ only by the rounding of their ends share their paths. */
export const passageOf = ({ flow, from, to }: Drift): Passage => ({
  flow,
  to,
  seconds: Number((to - from).toPrecision(11)),
});

/** Backwards, a stable flow blows up. A path that leaves the fence is taken not to have started in the density. */
export const fenceAround = (limits: readonly Interval[], margins: Vector): Fence => ({
  low: Float64Array.from(limits, ([low], k) => low - margins[k]),
  high: Float64Array.from(limits, ([, high], k) => high + margins[k]),
});

/** The error of an interpolated foot, in cells, and of the factor: below what the splines add, and above the tracer's own roughness. */
const ROUGHNESS = 3e-4;

/** Errors in the paths count against `widths`, which has a length for each state. Most feet are interpolated, by `smoothOnLattice`. */
export function traceBack(
  target: Lattice,
  frame: Pick<Lattice, 'origin' | 'basis'>,
  { flow, to, seconds }: Passage,
  widths: Vector,
  fence: Fence,
  { roughness = ROUGHNESS, crossings }: { readonly roughness?: number; readonly crossings?: number } = {},
): Feet {
  const size = widths.length;
  const back = new Tracer(flow, widths, true);
  const { state } = back;
  const dual = invert(frame.basis);
  const footAt: PointFunction = (index, foot) => {
    for (let k = 0; k < size; k++) {
      state[k] = target.origin[k];
      for (let j = 0; j < size; j++) state[k] += target.basis[k][j] * index[j];
    }
    if (!back.trace(to, -seconds, fence)) return void foot.fill(NaN);
    if (Number.isNaN(back.expansion))
      throw new NumericalError(`Near ${showState(flow.states, state)}, the divergence is NaN.`);
    for (let k = 0; k < size; k++) {
      foot[k] = 0;
      for (let j = 0; j < size; j++) foot[k] += dual[k][j] * (state[j] - frame.origin[j]);
    }
    foot[size] = back.expansion;
  };
  const feet = smoothOnLattice(target.shape, zeros(size + 1).fill(roughness), footAt, crossings);
  for (let at = size; at < feet.length; at += size + 1) feet[at] = Math.exp(Math.min(feet[at], 700));
  return feet;
}
