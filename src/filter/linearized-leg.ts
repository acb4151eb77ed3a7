import type { Misfit } from '../density/form.js';
import type { ComponentDensity } from '../forms/component/density.js';
import type { ComponentStep } from '../forms/component/predict.js';
import type { ContinuousDensity } from '../forms/continuous/density.js';
import type { LinearizedDensity } from '../forms/linearized/density.js';
import type { Affine } from '../kalman/normal.js';
import { along, type Flat, rowsOf } from '../math/flat.js';
import { zeros } from '../math/matrix.js';
import { gaussianMove } from '../models/dynamics/linear.js';
import type { Transition } from '../models/dynamics/transition.js';
import type { Leg } from './step.js';

const moveOf = ({ value, slopes, centre, covariance }: Affine & { readonly covariance: Flat }): Transition => {
  const size = centre.length;
  const offset = along(value, slopes, zeros(size), centre);
  return gaussianMove({ matrix: rowsOf(slopes, size), offset, covariance: rowsOf(covariance, size) });
};

/** A linearized prediction. Only some backward passes need its affine models as transitions, so they are made when asked for. */
export class LinearizedLeg implements Leg {
  readonly isLinearized = true;

  constructor(
    readonly from: LinearizedDensity,
    readonly to: LinearizedDensity,
  ) {}

  get transitions(): Transition[] {
    return this.to.latest.factors.flatMap((linear) => (linear.isMeasurement ? [] : moveOf(linear.model)));
  }
}

/** The same for a component of a sum. */
export class ComponentLeg implements Leg {
  readonly isLinearized = true;

  constructor(
    readonly from: ComponentDensity,
    readonly to: ComponentDensity,
    private readonly models: readonly ComponentStep['model'][],
    readonly misfit?: Misfit<ContinuousDensity>,
  ) {}

  get transitions(): Transition[] {
    return this.models.map(moveOf);
  }
}
