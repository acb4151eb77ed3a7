import {
  defineProblem,
  gaussian,
  linearMap,
  mapSensor,
  type Params,
  type Problem,
  seededRandom,
  uniform,
} from 'densityflow';

const CELL = 90;

/** Rolling hills: waves from 1 to 8 km long, in random directions, the longer the higher. */
function landscape(): number[][] {
  const random = seededRandom(1);
  const waves = Array.from({ length: 40 }, () => ({
    length: 1000 * 8 ** random(),
    angle: 2 * Math.PI * random(),
    phase: random(),
  }));
  const heightAt = (x: number, y: number): number =>
    waves.reduce(
      (height, { length, angle, phase }) =>
        height +
        0.006 * length * Math.sin(2 * Math.PI * (phase + (x * Math.cos(angle) + y * Math.sin(angle)) / length)),
      500,
    );
  return Array.from({ length: 200 }, (_, row) =>
    Array.from({ length: 200 }, (_, column) => heightAt(CELL * column, CELL * row)),
  );
}

/** `heights` is a file of elevations in metres, on cells of 90 m. */
export default async function terrain({ heights }: Params): Promise<Problem> {
  const map = heights === undefined ? landscape() : await (await import('densityflow/io')).readMatrix(String(heights));
  return defineProblem({
    description: 'An aircraft found from the height of the ground below it; --param heights=FILE',
    prior: uniform({ x: [4000, 8000], y: [4000, 8000] }),
    start: 0,
    inputs: { move: { dx: 0, dy: 0 } },
    dynamics: linearMap({
      on: 'move',
      offset: ({ dx, dy }) => [dx, dy],
      noise: gaussian({ covariance: [12 ** 2, 12 ** 2] }),
    }),
    sensors: { height: mapSensor({ field: 'height', map, cellSize: CELL, noise: gaussian({ covariance: 15 ** 2 }) }) },
    units: { x: 'm', y: 'm' },
    simulation: {
      duration: 40,
      schedule: { move: { values: (t) => ({ dx: 120 * Math.cos(t / 30), dy: 120 * Math.sin(t / 30) }) } },
    },
  });
}
