export { bayesFilter, type BayesFilterOptions } from './operators/bayesFilter.js';
export { diffuse } from './operators/diffuse.js';
export { estimate, type EstimateOptions } from './operators/estimate.js';
export type { Stage } from './operators/internal/stage.js';
export { likelihood } from './operators/likelihood.js';
export { normalize } from './operators/normalize.js';
export { pmpConvolve } from './operators/pmpConvolve.js';
export { predictEvery, type PredictEveryOptions } from './operators/predictEvery.js';
export { regrid } from './operators/regrid.js';

export type { Filter, FilterOptions } from './pipelines/internal/assemble.js';
export { pointMassFilter } from './pipelines/pointMassFilter.js';

export type { Distribution } from './src/models/distributions/distribution.js';
export { gaussian } from './src/models/distributions/gaussian.js';
export { independent } from './src/models/distributions/independent.js';
export { logDensity } from './src/models/distributions/log-density.js';
export { mixture } from './src/models/distributions/mixture.js';
export { point } from './src/models/distributions/point.js';
export { studentT } from './src/models/distributions/student-t.js';
export { uniform } from './src/models/distributions/uniform.js';

export { linearDynamics } from './src/models/dynamics/linear.js';

export { type Sensor, sensor } from './src/models/sensor.js';
export { linearSensor } from './src/models/sensors/linear.js';

export { defineProblem, type Dynamics, type Params, type Problem, type ProblemSource } from './src/models/problem.js';
export { simulate, type SimulatedEvent } from './src/models/simulate.js';
export { seededRandom } from './src/math/random.js';

export type { Estimate, Health, Prediction, Rejection, Update } from './src/filter/estimate.js';
export type { FilterEvent, SensorEvent, Tick } from './src/filter/event.js';
export type { Density, Step } from './src/filter/step.js';
export type { GridDensity } from './src/density/grid-density.js';
export type { Lattice } from './src/grid/lattice.js';
export type { GridOptions } from './src/grid/settings.js';
export type { Covariance } from './src/math/covariance.js';
export type { Matrix, Vector } from './src/math/matrix.js';
