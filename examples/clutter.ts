import { defineProblem, gaussian, linearSensor, randomWalk, scanSensor } from 'densityflow';

const position = linearSensor({
  fields: ['x', 'y'],
  matrix: [
    [1, 0],
    [0, 1],
  ],
  noise: gaussian({ covariance: [2.25, 2.25] }),
});

export default defineProblem({
  description: 'A target among false detections, found with no track initiation',
  prior: gaussian({ mean: { x: 0, y: 0 }, covariance: [225, 225] }),
  start: 0,
  dynamics: randomWalk({ diffusion: [1, 1] }),
  sensors: {
    data: scanSensor({ sensor: position, detection: 0.8, clutter: 0.001, region: { x: [-100, 100], y: [-100, 100] } }),
  },
  units: { x: 'm', y: 'm' },
  simulation: { duration: 20 },
});
