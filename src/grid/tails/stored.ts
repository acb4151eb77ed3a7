import * as io from 'io-ts';
import type { Stored } from '../../density/form.js';
import type { LogTable } from './table.js';

const [numbers, rows] = [io.array(io.number), io.array(io.array(io.number))];

/** Each table has these, and three arrays: its rows, its columns and its logarithms. */
const layoutCodec = io.array(
  io.type({
    origin: numbers,
    basis: rows,
    centre: numbers,
    covariance: rows,
    grain: rows,
    top: io.number,
    depth: io.number,
  }),
);

export const storeTables = (tables: readonly LogTable[] = []): Stored => ({
  arrays: tables.flatMap(({ nodes, logs }) => [...nodes, logs]),
  layout: tables.map(({ origin, basis, centre, covariance, grain, top, depth }) => ({
    origin,
    basis,
    centre,
    covariance,
    grain,
    top,
    depth,
  })),
});

export const loadTables = ({ arrays, layout }: Stored): LogTable[] =>
  layoutCodec.is(layout)
    ? layout.map((table, i) => ({ ...table, nodes: [arrays[3 * i], arrays[3 * i + 1]], logs: arrays[3 * i + 2] }))
    : [];
