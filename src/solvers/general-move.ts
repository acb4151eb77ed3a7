import { convolveFootprints, gaussianFootprint } from '../grid/footprint.js';
import type { Grid } from '../grid/grid.js';
import { indexOf, pointAt } from '../grid/lattice.js';
import { thicken } from '../math/covariance.js';
import { logAt } from '../math/log-function.js';
import {
  column,
  invert,
  minus,
  outer,
  plus,
  range,
  scale,
  square,
  tabulate,
  type Vector,
  zeros,
} from '../math/matrix.js';
import { categorical, seededRandom } from '../math/random.js';
import type { Forecast } from './kernel-sum.js';
import type { GeneralMove } from './move.js';
import { average, probes, scatterFootprint } from './push.js';

const DRAWS = 1024;
const PROBES = 16;
const DRAWS_PER_PROBE = 16;

/** Finds the reach and the sharpness of a transition that is known only by its density and its draws. The draws are seeded. */
export function soundOut(grid: Grid, move: GeneralMove): Forecast {
  const { lattice, masses } = grid;
  const size = lattice.shape.length;
  const random = seededRandom(0);
  const logDensity = (next: Vector, previous: Vector): number =>
    logAt(move.logDensitiesFrom(Float64Array.from(previous)), next);

  const places = probes(grid, PROBES);
  const draws = places.map((previous) => tabulate(DRAWS_PER_PROBE, () => move.sample(previous, random)));
  const spreads = draws.map((nexts) =>
    scale(average(nexts.map((next, i) => outer(minus(next, nexts[(i + 1) % nexts.length])))), 0.5),
  );
  // The Fisher information of the kernel about the cell that it starts from.
  const scores = places
    .flatMap((previous, p) =>
      draws[p].map((next) =>
        range(size).map((k) => {
          const [ahead, back] = [1e-3, -1e-3].map((side) =>
            logDensity(next, plus(previous, column(lattice.basis, k), side)),
          );
          return (ahead - back) / 2e-3;
        }),
      ),
    )
    .filter((score) => score.every(Number.isFinite));

  // Drawing from the square root of the density, and weighting back, reaches its tails.
  const pick = categorical(masses.map(Math.sqrt));
  const cells = tabulate(DRAWS, () => pick(random));
  const points = Float64Array.from(
    cells.flatMap((cell) => move.sample(pointAt(lattice, indexOf(lattice.shape, cell)), random)),
  );
  const grain = invert(average(spreads.map((spread) => invert(thicken(spread, draws[0][0])))));
  const drawn = scatterFootprint(
    { points, masses: Float64Array.from(cells, (cell) => Math.sqrt(masses[cell])) },
    grain,
  );
  // No number of draws reaches the kernel's own tails, so a margin stands in for them.
  const footprint = convolveFootprints(drawn, gaussianFootprint(zeros(size), average(spreads)));
  return {
    footprint: { ...footprint, grain },
    sharpness: scores.length > 0 ? scale(average(scores.map(outer)), 2) : square(size, () => 0),
  };
}
