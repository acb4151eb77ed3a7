import * as io from 'io-ts';
import type { Stored } from '../../density/form.js';
import { Tails } from './tails.js';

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

const lineCodec = io.type({ origin: io.number, spacing: io.number, top: io.number });

export function storeTails(tails?: Tails): Stored {
  if (tails?.line) {
    const { logs, ...layout } = tails.line;
    return { arrays: [logs], layout };
  }
  const tables = tails?.tables() ?? [];
  return {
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
  };
}

export function loadTails({ arrays, layout }: Stored): Tails | undefined {
  if (lineCodec.is(layout)) return Tails.ofLine({ ...layout, logs: arrays[0] });
  if (!layoutCodec.is(layout) || layout.length === 0) return undefined;
  return Tails.of(
    layout.map((table, i) => ({ ...table, nodes: [arrays[3 * i], arrays[3 * i + 1]], logs: arrays[3 * i + 2] })),
  );
}
