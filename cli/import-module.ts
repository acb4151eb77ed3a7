import nodeModule from 'node:module';
import { resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

type Exports = Record<string, unknown>;

/** A user's module gets this very copy of the library, wherever it lies and whatever is installed beside it. */
const LIBRARY = ['densityflow/websocket', 'densityflow/io', 'densityflow'].map((name): [string, string] => [
  name,
  new URL(`./${name}.js`, import.meta.url).href,
]);

async function importNatively(path: string): Promise<Exports> {
  const hook = `const library = new Map(${JSON.stringify(LIBRARY)});
    export const resolve = (name, context, next) => next(library.get(name) ?? name, context);`;
  nodeModule.register(`data:text/javascript,${encodeURIComponent(hook)}`);
  return (await import(pathToFileURL(path).href)) as Exports;
}

async function importCompiled(path: string): Promise<Exports> {
  const { createJiti } = await import('jiti');
  const alias = Object.fromEntries(LIBRARY.map(([name, url]) => [name, fileURLToPath(url)]));
  return createJiti(import.meta.url, { alias, fsCache: false, interopDefault: false }).import(resolve(path));
}

/** Loads a .ts, .js or .mjs file. The compiler takes a third of a second to start, so it is kept for what Node cannot load. */
export const importModule = (path: string): Promise<Exports> =>
  path.endsWith('.mjs') ? importNatively(path).catch(() => importCompiled(path)) : importCompiled(path);
