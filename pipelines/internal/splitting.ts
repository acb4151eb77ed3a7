import type { Stage } from '../../operators/internal/stage.js';
import { mapPredict } from '../../operators/mapPredict.js';
import { pmpConvolve } from '../../operators/pmpConvolve.js';
import { type SubstepOptions, substeps } from '../../operators/substeps.js';
import {
  type Dynamics,
  isFlowing,
  type LinearDynamics,
  type NonlinearDynamics,
} from '../../src/models/dynamics/dynamics.js';
import type { FilterOptions } from './assemble.js';

/** What the pipelines that solve the Fokker-Planck equation take. */
export interface SplittingOptions extends FilterOptions {
  /** How to cut each interval. Default: by a tolerance of 1e-3; for `separationFilter` 4e-3, since its error in space is larger. */
  readonly substeps?: Omit<SubstepOptions, 'dynamics'>;
  /** The scheme as it was published, of first order in time, for comparison. */
  readonly printed?: boolean;
}

/** Predicts continuous dynamics by substeps of a stage, and discrete ones by the stage that suits them. */
export const inSubsteps =
  (rule: SplittingOptions['substeps'], stageFor: (dynamics: LinearDynamics | NonlinearDynamics) => Stage) =>
  (dynamics: Dynamics): Stage => {
    if (isFlowing(dynamics)) return substeps(stageFor(dynamics), { ...rule, dynamics });
    return dynamics.kind === 'linear-map' ? pmpConvolve(dynamics) : mapPredict(dynamics);
  };
