// Bundles the pages, and the command: as some hundreds of modules it would take half a second to start.
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { buildSync } from 'esbuild';

function licenceOf(name) {
  const file = readdirSync(`node_modules/${name}`).find((entry) => /^licen[cs]e/i.test(entry));
  const { license, author } = JSON.parse(readFileSync(`node_modules/${name}/package.json`, 'utf8'));
  return `${name}\n\n${file ? readFileSync(`node_modules/${name}/${file}`, 'utf8') : `${license}, ${author?.name ?? author}\n`}`;
}

// The report carries its plotting code inside, and with it the licences of that code.
buildSync({
  entryPoints: ['viewer/page/main.ts', 'viewer/page/style.css'],
  bundle: true,
  minify: true,
  banner: { js: `/*!\n${['uplot', 'd3-scale-chromatic'].map(licenceOf).join('\n')}*/` },
  outdir: 'dist/viewer/bundle',
});

for (const folder of ['cli', 'viewer/page', 'viewer/playground'])
  rmSync(`dist/${folder}`, { recursive: true, force: true });
// The library's own entry points are for users' problem files, which so share the command's copy of it.
const library = {
  densityflow: './index.ts',
  'densityflow/io': './io/index.ts',
  'densityflow/websocket': './io/websocket.ts',
};
const { metafile } = buildSync({
  entryPoints: { main: 'cli/main.ts', 'worker-thread': 'cli/worker-thread.ts', ...library },
  alias: { ...library, rxjs: './node_modules/rxjs/dist/esm/index.js' },
  external: ['jiti', 'mqtt', '@nats-io/*', 'ws'],
  bundle: true,
  splitting: true,
  minify: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  mainFields: ['module', 'main'],
  banner: {
    js: "import { createRequire as makeRequire } from 'node:module'; const require = makeRequire(import.meta.url);",
  },
  metafile: true,
  outdir: 'dist/cli',
});
const packages = Object.keys(metafile.inputs).flatMap(
  (path) => /^node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(path)?.[1] ?? [],
);
writeFileSync('dist/cli/LICENCES.txt', [...new Set(packages)].map(licenceOf).join('\n'));
chmodSync('dist/cli/main.js', 0o755);
