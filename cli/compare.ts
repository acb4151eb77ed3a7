import { from } from 'rxjs';
import {
  type Estimate,
  nees,
  type Problem,
  rmse,
  simulate,
  type SimulatedEvent,
  type Update,
  type Vector,
} from '../index.js';
import type { Scheme } from '../pipelines/schemes.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { sourceOf } from '../src/formats/estimate.js';
import { sum } from '../src/math/matrix.js';
import { stateNames } from '../src/models/distributions/distribution.js';
import { messageOf } from '../src/support/messages.js';
import { loadProblem } from './problem.js';
import { buildFilter, defaultScheme, type SchemeFlags } from './schemes.js';
import { Progress } from './status.js';

export interface CompareFlags extends SchemeFlags {
  readonly schemes?: Scheme[];
  readonly runs?: number;
  readonly duration?: number;
  readonly param?: Record<string, string>;
  readonly format?: 'table' | 'json';
}

/** What one scheme has done so far. */
interface Tally {
  readonly scheme: Scheme;
  readonly updates: Pick<Update<AnyDensity>, 'mean' | 'covariance' | 'logLikelihood' | 'health'>[];
  readonly truths: Vector[];
  rejected: number;
  milliseconds: number;
}

function filterOnce(problem: Problem, events: readonly SimulatedEvent[], flags: SchemeFlags, tally: Tally): void {
  // The last estimate for an event counts, since one may be corrected.
  const latest = new Map<string | undefined, Estimate<AnyDensity>>();
  const record = (estimate: Estimate<AnyDensity>): void => void latest.set(sourceOf(estimate), estimate);
  const filter = buildFilter(problem, flags);
  const began = performance.now();
  let failure: Error | undefined;
  from(events.map((event, i) => ({ ...event, source: String(i) })))
    .pipe(filter)
    .subscribe({
      next: record,
      error: (error) => (failure = new Error(`${tally.scheme}, with seed ${flags.seed}: ${messageOf(error)}`)),
    });
  if (failure) throw failure;
  tally.milliseconds += performance.now() - began;
  for (const estimate of latest.values()) {
    if (estimate.kind === 'rejected') tally.rejected++;
    if (estimate.kind !== 'update') continue;
    tally.updates.push(estimate);
    tally.truths.push((estimate.event as SimulatedEvent).truth);
  }
}

function summarize(
  problem: Problem,
  { scheme, updates, truths, rejected, milliseconds }: Tally,
): Record<string, unknown> {
  if (updates.length === 0)
    throw new Error(`${scheme} applied no measurement. Make the simulation longer with --duration.`);
  const mean = (values: number[]): number => sum(values) / updates.length;
  return {
    scheme,
    rmse: rmse(updates, truths, problem),
    nees: mean(updates.map((update, i) => nees(update, truths[i], problem))) / problem.prior.dimension,
    logLikelihood: mean(updates.map((update) => update.logLikelihood ?? 0)),
    rejected,
    warnings: updates.filter(({ health }) => health.warning !== undefined).length,
    msPerStep: milliseconds / (updates.length + rejected),
  };
}

function printTable(states: readonly string[], results: readonly Record<string, unknown>[]): void {
  const header = [
    'scheme',
    ...states.map((name) => `RMSE ${name}`),
    'NEES/n',
    'log-lik',
    'rejected',
    'warnings',
    'ms/step',
  ];
  const rows = results.map((result) =>
    Object.values(result)
      .flat()
      .map((value) => (typeof value === 'number' && !Number.isInteger(value) ? value.toPrecision(4) : String(value))),
  );
  const widths = header.map((name, k) => Math.max(name.length, ...rows.map((row) => row[k].length)));
  for (const row of [header, ...rows])
    console.log(row.map((cell, k) => (k === 0 ? cell.padEnd(widths[k]) : cell.padStart(widths[k]))).join('  '));
  console.log('\nNEES/n is near 1 when the covariance is honest. A higher log-likelihood per measurement is better.');
}

/** Runs every scheme on the same seeded simulations. */
export async function compare(name: string, flags: CompareFlags): Promise<void> {
  const problem = await loadProblem(name, flags.param);
  const {
    runs = 20,
    seed = 0,
    duration,
    schemes = [...new Set<Scheme>([defaultScheme(problem, flags), 'particle'])],
  } = flags;
  const tallies = schemes.map((scheme): Tally => ({ scheme, updates: [], truths: [], rejected: 0, milliseconds: 0 }));
  const progress = new Progress();
  try {
    for (let run = 0; run < runs; run++) {
      const events = [...simulate(problem, { seed: seed + run, duration })];
      for (const [i, tally] of tallies.entries()) {
        progress.show((run + i / tallies.length) / runs, () => `run ${run + 1} of ${runs}: ${tally.scheme}`);
        filterOnce(problem, events, { ...flags, scheme: tally.scheme, seed: seed + run }, tally);
      }
    }
  } finally {
    progress.clear();
  }
  const results = tallies.map((tally) => summarize(problem, tally));
  if (flags.format === 'json') for (const result of results) console.log(JSON.stringify(result));
  else printTable(stateNames(problem.prior), results);
}
