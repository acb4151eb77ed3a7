// ESLint rules that keep imports going one way. Type imports count.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const root = fileURLToPath(new URL('..', import.meta.url));
const nameOf = (path) => relative(root, path).replaceAll(sep, '/');
const targetOf = (file, specifier) => join(dirname(file), specifier).replace(/\.js$/, '.ts');

/** A rule that asks `judge` about each relative import, and reports what it answers. */
const importRule = (judge) => ({
  meta: { type: 'problem', schema: false },
  create: (context) => ({
    'ImportDeclaration, ExportNamedDeclaration, ExportAllDeclaration, ImportExpression'({ source, specifiers }) {
      if (!source?.value?.startsWith('.')) return;
      const message = judge(context.filename, targetOf(context.filename, source.value), context.options, specifiers);
      if (message) context.report({ node: source, message });
    },
  }),
});

/** Its options are all the folders, lowest first. Each may import only from itself and those before it, so none is in a circle. */
const order = importRule((file, target, folders) => {
  const [own, other] = [file, target].map((path) => nameOf(dirname(path)) || '.');
  const unlisted = [own, other].find((folder) => !folders.includes(folder));
  if (unlisted) return `Give ${unlisted}/ its place among the layers in eslint.config.js.`;
  return folders.indexOf(other) > folders.indexOf(own) && `${own}/ lies below ${other}/, and may not import from it.`;
});

const known = new Map();

function importsOf(file) {
  if (!existsSync(file)) return [];
  const { mtimeMs } = statSync(file);
  if (known.get(file)?.mtimeMs !== mtimeMs) {
    const specifiers = ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles.map(({ fileName }) => fileName);
    const targets = specifiers.filter((name) => name.startsWith('./')).map((name) => targetOf(file, name));
    known.set(file, { mtimeMs, targets });
  }
  return known.get(file).targets;
}

function chainOfImports(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of importsOf(from)) {
    const rest = chainOfImports(next, to, seen);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

/** No circle among the files of one folder. */
const acyclic = importRule((file, target) => {
  const chain = chainOfImports(target, file);
  return chain && `An import circle: ${[file, ...chain].map(nameOf).join(' → ')}.`;
});

/** Each name that the package exports, after the file that it comes from. */
function publicNames() {
  const entry = join(root, 'index.ts');
  const { statements } = ts.createSourceFile(entry, readFileSync(entry, 'utf8'), ts.ScriptTarget.Latest);
  return statements.flatMap(({ moduleSpecifier, exportClause }) =>
    exportClause.elements.map(({ name }) => `${targetOf(entry, moduleSpecifier.text)} ${name.text}`),
  );
}

/** Only what a user can import, so that the file can be copied into any project. */
const onlyPublic = importRule((_, target, __, specifiers = [{}]) => {
  const exported = publicNames();
  const hidden = specifiers.find(({ imported }) => !exported.includes(`${target} ${imported?.name}`));
  return hidden && `index.ts does not export ${hidden.imported?.name ?? 'this'}, so a user could not write this file.`;
});

export default { rules: { order, acyclic, public: onlyPublic } };
