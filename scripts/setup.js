// Installs the dependencies, unless they are there and as the lock file has them.
import { execSync } from 'node:child_process';
import { statSync } from 'node:fs';

const changed = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? -Infinity;

if (changed('node_modules/.package-lock.json') < changed('package-lock.json') || changed('node_modules/typescript') < 0)
  execSync('npm ci --include=dev --ignore-scripts --no-audit --no-fund', { stdio: 'inherit' });
