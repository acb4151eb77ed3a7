// node warm-run.js FOLDER NAME PIPELINE SECONDS: the error and the least time of the build in a folder, on one case or trial.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

const [folder, name, pipeline, seconds] = process.argv.slice(2);
const load = (path) => import(pathToFileURL(resolve(folder, path)));
const flow = await load('dist/index.js');
const { collect, errorOf, recorded, shared, trial, worstOf } = await load('bench/support.js');
const { warm } = await import(pathToFileURL(`${shared}/peers/unscented.mjs`));

const isCase = existsSync(`${shared}/cases/${name}`);
const { problem, events } = await (isCase ? recorded : trial)(name);
const run = () => collect(events, flow[pipeline](problem));
const result = run();
const ms = warm(run, Number(seconds));
console.log(JSON.stringify({ error: (isCase ? errorOf : worstOf)(name, result), ms: ms / result.length }));
