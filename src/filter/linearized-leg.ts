import type { LinearizedDensity } from '../forms/linearized/density.js';
import { along, rowsOf } from '../math/flat.js';
import { zeros } from '../math/matrix.js';
import { gaussianMove } from '../models/dynamics/linear.js';
import type { Transition } from '../models/dynamics/transition.js';
import type { Leg } from './step.js';

/** A prediction on lines. Only some backward passes need those as transitions, so they are made when asked for. */
export class LinearizedLeg implements Leg {
  readonly isOnLines = true;

  constructor(
    readonly from: LinearizedDensity,
    readonly to: LinearizedDensity,
  ) {}

  get transitions(): Transition[] {
    const size = this.from.states.length;
    return this.to.latest.links.flatMap((link) => {
      if (link.isMeasurement) return [];
      const { value, slopes, centre, covariance } = link.line;
      const offset = along(value, slopes, zeros(size), centre);
      return gaussianMove({ matrix: rowsOf(slopes, size), offset, covariance: rowsOf(covariance, size) });
    });
  }
}
