// What adjoint refinement gains at equal cells: scheme pmp on manoeuvres, with its history and without.
import { pointMassFilter } from 'densityflow';
import { collect, table, timed, trial, worstOf } from './support.js';

const rows = [];
for (const name of ['corner', 'airliner', 'drone-radar']) {
  const { problem, events } = await trial(name);
  for (const history of [0, 32]) {
    const { result, ms } = timed(() => collect(events, pointMassFilter(problem, { history })));
    const updates = result.filter(({ kind }) => kind === 'update');
    const cells = updates.map(({ health }) => health.cells).sort((a, b) => a - b)[updates.length >> 1];
    const error = updates.length < events.length ? `${events.length - updates.length} rejected` : worstOf(name, result);
    rows.push([name, history, cells, error, ms / events.length]);
  }
}
table('Adjoint refinement', ['trial', 'history', 'median cells', 'worst error', 'ms a step'], rows);
