import { gridDensity, randomWalk, regrid, type Stage, withPrediction } from 'densityflow';
import { map, pipe } from 'rxjs';

/** The kernel is cut at so many standard deviations, where it is 10⁻¹⁴ of its peak. */
const REACH = 8;

/** A Gaussian of a deviation in cells. One narrower than a cell cannot be sampled, so it is three weights with the same variance. */
function kernelOf(deviation: number): number[] {
  if (deviation < 1) return [deviation ** 2, 2 - 2 * deviation ** 2, deviation ** 2];
  const margin = Math.ceil(REACH * deviation);
  return Array.from({ length: 2 * margin + 1 }, (_, i) => Math.exp(-(((i - margin) / deviation) ** 2) / 2));
}

/**
 * The prediction of a random walk in one state, as a sum of a Gaussian for each cell. The new lattice is wider than the old by the kernel's
 * reach.
 */
export function convolve(diffusion: number): Stage {
  const dynamics = randomWalk({ diffusion });
  const sum: Stage = map((step) => {
    const { density, from, to } = step;
    if (to === from) return step;
    if (density.kind !== 'grid' || density.states.length > 1)
      throw new TypeError('convolve takes a grid of one state.');
    const [origin] = density.lattice.origin;
    const [[spacing]] = density.lattice.basis;
    const deviation = Math.sqrt(diffusion * (to - from)) / Math.abs(spacing);
    const kernel = kernelOf(deviation);
    const margin = (kernel.length - 1) / 2;
    const masses = new Float64Array(density.masses.size + 2 * margin);
    density.masses.data.forEach((mass, cell) => kernel.forEach((weight, i) => (masses[cell + i] += mass * weight)));
    const lattice = { origin: [origin - margin * spacing], basis: [[spacing]], shape: [masses.length] };
    // Naming the motion lets smooth go back through this stage.
    return withPrediction(step, gridDensity(step, { lattice, masses }), dynamics);
  });
  // regrid cuts the lattice back to what the density needs.
  return pipe(sum, regrid());
}
