// What a second thread could give one filter on a million cells. A user's functions cannot leave the main thread, so only the
// kernels could be shared: this measures their part of a step, and how two threads do on half of their work each.
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { pointMassFilter } from 'densityflow';
import { currentSimd } from '../dist/src/transforms/simd/runtime.js';
import { gaussianBlur } from '../dist/src/transforms/gaussian-blur.js';
import { resample } from '../dist/src/transforms/resample.js';
import { collect, recorded, table, timed } from './support.js';

if (isMainThread) {
  const wallTime = async (parts) => {
    const workers = parts.map((slabs) => new Worker(new URL(import.meta.url), { workerData: slabs }));
    const round = () => Promise.all(workers.map((worker) => (worker.postMessage(0), once(worker, 'message'))));
    await round();
    const began = performance.now();
    for (let i = 0; i < 30; i++) await round();
    const ms = performance.now() - began;
    await Promise.all(workers.map((worker) => worker.terminate()));
    return ms;
  };
  const gain = (await wallTime([32])) / (await wallTime([16, 16]));

  const [{ problem, events }, simd] = [await recorded('plaza-velocity'), currentSimd()];
  const { kernels } = simd;
  let inKernels = 0;
  const clocked =
    (kernel) =>
    (...values) => {
      const { result, ms } = timed(() => kernel(...values));
      inKernels += ms;
      return result;
    };
  simd.kernels = Object.fromEntries(Object.entries(kernels).map(([name, kernel]) => [name, clocked(kernel)]));
  const filter = pointMassFilter(problem, { grid: { points: 32 } });
  const { ms } = timed(() => collect(events.slice(0, 20), filter));
  simd.kernels = kernels;
  const share = inKernels / ms;
  table(
    'A second thread for plaza-velocity on 32⁴ cells',
    ['ms a step', 'share in kernels', 'their gain on two threads', 'gain of the step, at best'],
    [[ms / 20, share, gain, 1 / (1 - share + share / gain)]],
  );
} else {
  const shape = [workerData, 32, 32, 32];
  const values = Float64Array.from({ length: workerData * 32 ** 3 }, Math.random);
  const basis = shape.map((_, i) => shape.map((_, j) => (i === j ? 0.9 : i > j ? 0.05 : 0)));
  parentPort.on('message', () => {
    gaussianBlur(
      resample(values, { shape }, { origin: [0, 0, 0, 0], basis, shape }),
      shape,
      basis.map((row, i) => row.map((_, j) => Number(i === j))),
    );
    parentPort.postMessage(0);
  });
}
