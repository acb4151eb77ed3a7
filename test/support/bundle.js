import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';

/** A page that runs a Kalman filter by one of the recursions, bundled and minified with all that it imports, RxJS too. */
export function kalmanPage(recursion) {
  const contents = `
    import { constantVelocity, estimate, gaussian, gaussianPredict, likelihood, linearSensor, normalize, ${recursion} } from 'densityflow';
    import { from, pipe } from 'rxjs';
    const gps = linearSensor({ fields: ['x'], matrix: [[1, 0]], noise: gaussian({ covariance: 1 }) });
    const filter = ${recursion}({
      prior: gaussian({ covariance: [3, 1] }),
      predict: gaussianPredict(constantVelocity({ diffusion: [1] })),
      update: pipe(likelihood({ gps }), normalize()),
    });
    from([{ t: 0, sensor: 'gps', x: 4 }]).pipe(filter, estimate()).subscribe(({ mean }) => console.log(mean[0]));`;
  const [{ text }] = buildSync({
    stdin: { contents, resolveDir: '.' },
    bundle: true,
    minify: true,
    write: false,
  }).outputFiles;
  return { text, gzipped: gzipSync(text).length };
}
