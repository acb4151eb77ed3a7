/** @module-tag slow */
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import ts from 'typescript';
import { beforeAll, expect, it } from 'vitest';
import { densityflow, root, scratchFolder } from '../support/command.js';

const pages = [
  'README.md',
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(root, page), 'utf8');
const file = scratchFolder();

// The TypeScript blocks of a page make up one program, in a folder where the package is installed.
const programs = pages.flatMap((page) => {
  const blocks = [...textOf(page).matchAll(/^```ts\n([^]*?)^```/gm)].map(([, code]) => code);
  return blocks.length === 0 ? [] : [{ page, path: file(`${page.replace(/\W/g, '-')}.mts`, blocks.join('\n')) }];
});
programs.push({ page: 'the first release', path: file('released.mts', textOf('test/fixtures/released-program.txt')) });
programs.push({
  page: 'the second release',
  path: file('released-2.mts', textOf('test/fixtures/released-program-2.txt')),
});
programs.push({ page: 'the types', path: file('typed.mts', textOf('test/fixtures/typed-program.txt')) });

// Each pipeline as a user would copy it, with its imports from the package, whose declarations lack all that is internal.
const copies = readdirSync(join(root, 'pipelines')).map((name) =>
  file(
    `copied-${name.replace(/ts$/, 'mts')}`,
    textOf(`pipelines/${name}`).replace(/from '\.\.\/.*'/g, "from 'densityflow'"),
  ),
);

let diagnostics;
beforeAll(() => {
  mkdirSync(file('node_modules'));
  symlinkSync(root, file('node_modules/densityflow'), 'junction');
  for (const name of ['rxjs', 'io-ts', '@types'])
    symlinkSync(join(root, 'node_modules', name), file(`node_modules/${name}`), 'junction');
  // A page shows a file that its program reads as a block such as: ```csv ranges.csv
  for (const page of pages)
    for (const [, name, text] of textOf(page).matchAll(/^```\w+ ([\w.-]+)\n([^]*?)^```/gm)) file(name, text);
  const settings = {
    strict: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    types: ['node'],
    skipLibCheck: true,
  };
  const program = ts.createProgram([...programs.map(({ path }) => path), ...copies], settings);
  const strictest = ts.createProgram([file('README-md.mts'), file('typed.mts')], {
    ...settings,
    noUncheckedIndexedAccess: true,
  });
  diagnostics = [program, strictest]
    .flatMap((compiled) => ts.getPreEmitDiagnostics(compiled))
    .map(
      (found) =>
        `${found.file?.fileName}:${found.file?.getLineAndCharacterOfPosition(found.start).line + 1}: ${ts.flattenDiagnosticMessageText(found.messageText, '\n')}`,
    );
  program.emit();
});

it('the samples compile under strict', () => expect(diagnostics).toEqual([]));

it.each(programs)('the samples of $page run', async ({ path }) => {
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [path.replace(/ts$/, 'js')], {
    cwd: dirname(path),
    timeout: 60_000,
  });
  expect(stderr).toBe('');
  expect(stdout).not.toMatch(/NaN/);
});

it.each(pages)('the links of %s lead somewhere', (page) => {
  const targets = [...textOf(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, target]) => target);
  expect(targets.filter((target) => !existsSync(join(root, dirname(page), target)))).toEqual([]);
});

it("the tutorial's commands go from a file with unknown noise, through fit, to a smoothed report with a forecast", () => {
  const commands = [...textOf('docs/tutorial.md').matchAll(/^npx densityflow (.* room\.mjs .*)$/gm)].map(
    ([, words]) => words,
  );
  const [fitted, run] = commands.map((words) => densityflow(words.split(' '), { cwd: file('') }));
  expect(commands[1]).toContain(fitted.stderr.trim());
  expect([run.status, ...new Set(run.lines.map(({ kind }) => kind))]).toEqual([0, 'update', 'predict', 'smoothed']);
  expect(readFileSync(file('room.html'), 'utf8')).toMatch(/"fan":.*"smoothed":\[\[0,/);
});
