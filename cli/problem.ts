import { existsSync } from 'node:fs';
import { examples } from '../examples/index.js';
import { defineProblem, type Params, type Problem, type ProblemSource } from '../src/models/problem.js';
import { messageOf } from '../src/support/messages.js';
import { named } from '../src/support/named.js';
import { importModule } from './import-module.js';
import { UsageError } from './usage.js';

async function importSource(path: string): Promise<ProblemSource> {
  const exported = await importModule(path).catch((error: unknown) => {
    throw new Error(`${path}: ${messageOf(error)}`, { cause: error });
  });
  const source =
    typeof exported === 'function' || 'prior' in exported ? exported : (exported.default ?? exported.problem);
  if (source === undefined)
    throw new Error(`${path} exports no problem. End it with: export default defineProblem({ … })`);
  return source as ProblemSource;
}

async function findSource(name: string): Promise<ProblemSource> {
  const example = named(examples, name);
  if (example) return (await example()).default;
  if (!/\.[cm]?[jt]s$/.test(name)) {
    throw new UsageError(
      `"${name}" is neither a .ts, .mjs or .js file nor an example (${Object.keys(examples).join(', ')}).`,
    );
  }
  if (!existsSync(name)) throw new UsageError(`There is no file ${name}.`);
  return importSource(name);
}

/** What reads as a number is one. */
export const paramsOf = (texts: Readonly<Record<string, string>> = {}): Params =>
  Object.fromEntries(
    Object.entries(texts).map(([key, text]) => [
      key,
      text.trim() !== '' && Number.isFinite(Number(text)) ? Number(text) : text,
    ]),
  );

/** Loads an example or a user's module, as a function of the params. One that it never reads is refused, as it is likely misspelt. */
export async function loadSource(name: string): Promise<(params: Params) => Promise<Problem>> {
  const source = await findSource(name);
  return async (values) => {
    const read = new Set<string | symbol>();
    const params = new Proxy(values, { get: (target, key) => (read.add(key), Reflect.get(target, key) as unknown) });
    const problem = typeof source === 'function' ? await source(params) : source;
    const unread = Object.keys(values).find((key) => !read.has(key));
    if (unread !== undefined) {
      throw new UsageError(`${name} has no param "${unread}". It takes ${[...read].map(String).join(', ') || 'none'}.`);
    }
    return defineProblem(problem);
  };
}

export const loadProblem = async (name: string, texts?: Readonly<Record<string, string>>): Promise<Problem> =>
  (await loadSource(name))(paramsOf(texts));
