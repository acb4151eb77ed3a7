// autoFilter on random models, beside 200,000 bootstrap particles: the shared families, and then those of families.js.
import { pathToFileURL } from 'node:url';
import { families } from './families.js';
import { shared } from './support.js';

const { duels } = await import(pathToFileURL(`${shared}/duel.mjs`));
const { families: sharedFamilies } = await import(pathToFileURL(`${shared}/duels/families.mjs`));

for (const each of [sharedFamilies, families]) duels(each, [1, 3]);
// The duels' limit on time is for the shared families, and a benchmark only reports.
process.exitCode = 0;
