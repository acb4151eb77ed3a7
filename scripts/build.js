import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { buildSync } from 'esbuild';
import './build-simd.js';

rmSync('dist', { recursive: true, force: true });
try {
  execFileSync(process.execPath, [createRequire(import.meta.url).resolve('typescript/bin/tsc')], { stdio: 'inherit' });
} catch {
  process.exit(1);
}
chmodSync('dist/cli/main.js', 0o755);

// The report carries its plotting code inside, and with it the licences of that code.
const licences = ['uplot', 'd3-scale-chromatic'].map(
  (name) => `${name}\n\n${readFileSync(`node_modules/${name}/LICENSE`, 'utf8')}`,
);
buildSync({
  entryPoints: ['viewer/page/main.ts', 'viewer/page/style.css'],
  bundle: true,
  minify: true,
  banner: { js: `/*!\n${licences.join('\n')}*/` },
  outdir: 'dist/viewer/bundle',
});
for (const folder of ['page', 'playground']) rmSync(`dist/viewer/${folder}`, { recursive: true });
