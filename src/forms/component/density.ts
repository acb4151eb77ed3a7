import { ANY_STEP } from '../../factors/drift.js';
import { invertible, type Normal } from '../../kalman/normal.js';
import { type Flat, flatOf, timesRoot, underRoot } from '../../math/flat.js';
import { type Matrix, sum } from '../../math/matrix.js';
import type { Space } from '../../models/state/space.js';
import { GaussianDensity } from '../gaussian/density.js';
import { toPoints } from '../gaussian/points.js';
import { gaussianShape, movedShape, type Shape } from './shape.js';

/**
 * One Gaussian of a sum. It is linearized once, and split where that would cost too much, so it needs no window. It knows how its true
 * density differs from it, unless it is exact.
 */
export class ComponentDensity extends GaussianDensity {
  override readonly form = 'component';

  constructor(
    space: Space,
    normal: Normal,
    readonly shape?: Shape,
    /** The model has turned out not to be linear across it, or across one that it comes from. */
    readonly isLinearized = false,
    readonly stepSizes = ANY_STEP,
    /** For a slice that was cut across the noise of the next step too: its density together with that noise. */
    readonly joint?: ComponentDensity,
  ) {
    super(space, shape ? invertible(normal) : normal, toPoints);
  }

  /** The same component, changed. */
  changed(normal: Normal, shape?: Shape, isLinearized = false, stepSizes = this.stepSizes): ComponentDensity {
    return new ComponentDensity(this, normal, shape, isLinearized || this.isLinearized, stepSizes);
  }

  override with(normal: Normal, matrix?: Matrix): ComponentDensity {
    const size = normal.mean.length;
    return matrix
      ? this.moved(normal, timesRoot(flatOf(matrix), this.normal.root, size))
      : this.changed(normal, this.shape);
  }

  /** After an affine move, whose matrix times this root is `spread`. */
  moved(normal: Normal, spread: Flat): ComponentDensity {
    if (!this.shape) return this.changed(normal);
    const size = normal.mean.length;
    const later = invertible(normal);
    return this.changed(later, movedShape(this.shape, underRoot(later.root, spread, size), size));
  }

  /** Its shape, also if that is Gaussian. */
  get anyShape(): Shape {
    const { mean, root } = this.normal;
    // Any number will do that tells components apart, and that a checkpoint keeps.
    return this.shape ?? gaussianShape(mean.length, Math.round(1e6 * Math.sin(1e3 * (sum(mean) + sum(root)))));
  }
}

/** A component after a measurement, and how far from Gaussian its true density is. */
export interface Corrected {
  readonly density: ComponentDensity;
  readonly logEvidence: number;
  readonly divergence: number;
}
