export { advect } from './operators/advect.js';
export { anyFormFilter } from './operators/anyFormFilter.js';
export { bayesFilter } from './operators/bayesFilter.js';
export { boundedPredict } from './operators/boundedPredict.js';
export { byForm } from './operators/byForm.js';
export { conditionalPredict } from './operators/conditionalPredict.js';
export { diffuse } from './operators/diffuse.js';
export { directPredict } from './operators/directPredict.js';
export { estimate } from './operators/estimate.js';
export { forecast } from './operators/forecast.js';
export { gate } from './operators/gate.js';
export { gaussianPredict } from './operators/gaussianPredict.js';
export { implicitPredict } from './operators/implicitPredict.js';
export type { Stage } from './operators/internal/stage.js';
export type { KeyedEstimate } from './operators/internal/tracks.js';
export { klpfPredict } from './operators/klpfPredict.js';
export { likelihood } from './operators/likelihood.js';
export { mapPredict } from './operators/mapPredict.js';
export { normalize } from './operators/normalize.js';
export { particlePredict } from './operators/particlePredict.js';
export { perKey } from './operators/perKey.js';
export { pmpConvolve } from './operators/pmpConvolve.js';
export { pmpSine } from './operators/pmpSine.js';
export { predictEvery } from './operators/predictEvery.js';
export { pull } from './operators/pull.js';
export { regrid } from './operators/regrid.js';
export { reorder } from './operators/reorder.js';
export { replay } from './operators/replay.js';
export { resample } from './operators/resample.js';
export { smooth } from './operators/smooth.js';
export { sparseKernelPredict } from './operators/sparseKernelPredict.js';
export { strang } from './operators/strang.js';
export { substeps } from './operators/substeps.js';
export { mixturePredict } from './operators/mixturePredict.js';
export { toCloud } from './operators/toCloud.js';
export { toConditional } from './operators/toConditional.js';
export { toGrid } from './operators/toGrid.js';
export { watchClock } from './operators/watchClock.js';

export { autoFilter } from './pipelines/autoFilter.js';
export { directFilter } from './pipelines/directFilter.js';
export { fit } from './pipelines/fit.js';
export { implicitFilter } from './pipelines/implicitFilter.js';
export type { Filter, FilterOptions } from './pipelines/internal/assemble.js';
export { klpfFilter } from './pipelines/klpfFilter.js';
export { particleFilter } from './pipelines/particleFilter.js';
export { pointMassFilter } from './pipelines/pointMassFilter.js';
export { separationFilter } from './pipelines/separationFilter.js';
export { sineTransformFilter } from './pipelines/sineTransformFilter.js';
export { sparseKernelFilter } from './pipelines/sparseKernelFilter.js';
export { waveFilter } from './pipelines/waveFilter.js';

export type { Distribution } from './src/models/distributions/distribution.js';
export { categorical } from './src/models/distributions/categorical.js';
export { gaussian } from './src/models/distributions/gaussian.js';
export { independent } from './src/models/distributions/independent.js';
export { logDensity } from './src/grid/prior/log-density.js';
export { mixture } from './src/models/distributions/mixture.js';
export { point } from './src/models/distributions/point.js';
export { studentT } from './src/models/distributions/student-t.js';
export { uniform } from './src/models/distributions/uniform.js';

export type { Dynamics } from './src/models/dynamics/dynamics.js';
export { linearMap } from './src/models/dynamics/linear-map.js';
export { linearDynamics } from './src/models/dynamics/linear.js';
export {
  constantAcceleration,
  constantVelocity,
  coordinatedTurn,
  independentDynamics,
  ornsteinUhlenbeck,
  randomWalk,
  singer,
} from './src/models/dynamics/motion.js';
export { markovChain } from './src/models/dynamics/markov-chain.js';
export { localTrend, seasonal } from './src/models/dynamics/series.js';
export { nonlinearMap } from './src/models/dynamics/nonlinear-map.js';
export { nonlinearDynamics } from './src/models/dynamics/nonlinear.js';
export { transitionDensity } from './src/models/dynamics/transition-density.js';

export { type Sensor } from './src/models/sensors/declaration.js';
export { sensor } from './src/models/sensors/sensor.js';
export { censoredSensor, quantizedSensor } from './src/models/sensors/coarse.js';
export { binomialSensor, poissonSensor } from './src/models/sensors/counts.js';
export { scanSensor } from './src/models/sensors/scan.js';
export { linearSensor } from './src/models/sensors/linear.js';
export { mapSensor } from './src/models/sensors/map.js';
export { bearingSensor, rangeBearingSensor, rangeSensor } from './src/models/sensors/polar.js';

export { seededRandom } from './src/math/random.js';
export { defineProblem, type Params, type Problem, type ProblemSource } from './src/models/problem.js';
export { simulate, type SimulatedEvent } from './src/models/simulate.js';

export { cramerRaoBound } from './src/metrics/cramer-rao.js';
export { integratedSquaredError, nees, rmse } from './src/metrics/errors.js';
export { wasserstein } from './src/metrics/wasserstein.js';

export type { CloudDensity } from './src/cloud/density.js';
export type { ConditionalDensity } from './src/conditional/density.js';
export type { GaussianDensity } from './src/gaussian/density.js';
export type { GridDensity } from './src/grid/density.js';
export type { Checkpoints } from './src/formats/checkpoint.js';
export type { Estimate, Prediction, Rejection, Update } from './src/filter/estimate.js';
export type { FitResult } from './src/inference/fit.js';
export type { Smoothed } from './src/inference/smoother.js';
export type { Health } from './src/density/health.js';
export type { FilterEvent, SensorEvent, Tick } from './src/events/event.js';
export type { AnyDensity } from './src/filter/forms.js';
export type { Density } from './src/continuous/forms.js';
export type { MixtureDensity } from './src/mixture/density.js';
export type { Step } from './src/filter/step.js';
export type { Lattice } from './src/math/lattice.js';
export type { Covariance } from './src/models/state/covariance.js';
export type { Matrix, Vector } from './src/math/matrix.js';
