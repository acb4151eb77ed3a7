// Bundles the playground in memory and serves it on loopback. The port is the first argument, or any that is free.
import { context } from 'esbuild';
import './build-simd.js';

const bundler = await context({
  entryPoints: {
    main: 'viewer/playground/main.ts',
    worker: 'viewer/playground/worker.ts',
    style: 'viewer/page/style.css',
  },
  bundle: true,
  format: 'esm',
  alias: { densityflow: './index.ts' },
  // Only an example that is given a file reaches for Node.
  plugins: [
    {
      name: 'no-files',
      setup: (build) => build.onResolve({ filter: /^densityflow\/io$/ }, () => ({ external: true })),
    },
  ],
  outdir: 'viewer/playground',
  write: false,
});
const { port } = await bundler.serve({
  servedir: 'viewer/playground',
  host: '127.0.0.1',
  port: Number(process.argv[2] ?? 0),
});
console.log(`The playground is at http://127.0.0.1:${port}/ until Ctrl-C.`);
