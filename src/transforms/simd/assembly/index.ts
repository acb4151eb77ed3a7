export { blurLastAxis, transformMiddleAxis } from './blur';
export { transform, untangle } from './fft';
export { argmax, removeRinging, scale, sum, weigh } from './masses';
export { resampleAxis, solveAxis } from './resample';
export { exchangePadding, visitPoints } from './scattered';
export { amplitude, histogram, moments, overlap, squareRoots } from './reductions';
export { addGaussian } from './gaussian-sums';
export { limitedSteps } from './finite-volume';
