import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const folders = (...names) => ({
  regex: `^(\\.\\./)+(${names.join('|')})(/|\\.js$)`,
  message: 'A folder may import only those below it: src < operators < pipelines < io < cli, viewer.',
});
const node = { regex: '^node:', message: 'Only io/ and cli/ may touch Node: the main entry point runs in browsers.' };
const rxjs = { regex: '^rxjs', message: 'src/ is mathematics and data, without RxJS.' };
const self = { regex: '^densityflow', message: 'Inside the library, import by path.' };
const nodeGlobals = ['process', 'Buffer', 'global', 'require', 'setImmediate'];

const layer = (files, patterns) => ({
  files,
  rules: {
    'no-restricted-imports': ['error', { patterns }],
    'no-restricted-globals': patterns.includes(node) ? ['error', ...nodeGlobals] : 'off',
  },
});

export default defineConfig(
  { ignores: ['dist', '.scratch', 'src/simd/binary.ts'] },
  js.configs.recommended,
  { files: ['**/*.js'], languageOptions: { globals: globals.node } },
  {
    files: ['**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // Models are plain objects of closures; none of their methods uses `this`.
      '@typescript-eslint/unbound-method': 'off',
    },
  },
  // AssemblyScript has types of its own, which its compiler checks.
  { files: ['src/simd/assembly/**'], extends: [tseslint.configs.disableTypeChecked] },
  layer(['src/**'], [folders('operators', 'pipelines', 'io', 'cli', 'viewer', 'examples', 'index'), node, rxjs, self]),
  layer(['operators/**'], [folders('pipelines', 'io', 'cli', 'viewer', 'examples', 'index'), node, self]),
  layer(['pipelines/**', 'testing/**'], [folders('io', 'cli', 'viewer', 'examples', 'index'), node, self]),
  layer(['io/**'], [folders('cli', 'viewer', 'examples'), self]),
  layer(['viewer/**'], [folders('cli'), node]),
  layer(
    ['examples/**'],
    [{ regex: '^(?!densityflow(/io)?$|rxjs$|\\./)', message: 'Examples use the public API only.' }],
  ),
);
