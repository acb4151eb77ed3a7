import type { Transition } from '../../models/dynamics/transition.js';
import { hasNoValue, unless } from '../../support/failures.js';
import { once } from '../../support/memoize.js';
import { tableOfLine } from './line-table.js';
import type { Line } from './line.js';
import { predictTables } from './predict.js';
import type { LogTable } from './table.js';

/** A chain of predictions is worked off at this length, so that it cannot fill the memory or the stack. */
const MOST_PENDING = 64;

/**
 * The logarithm of a density far beyond its grid, as a sum of tables. A transform keeps only absolute precision, so a grid
 * ends at about 7 standard deviations. Tails are computed when a measurement needs them, so ticks cost nothing.
 */
export class Tails {
  /** Undefined if the tables could not follow. The model may well fail that far out, which is no error. */
  readonly tables: () => readonly LogTable[] | undefined;

  constructor(
    compute: () => readonly LogTable[] | undefined,
    /** The share of the mass that the grid has left to them since the last measurement. */
    readonly offGrid = 0,
    private readonly pending = 0,
    /** The same logarithms, where one state is held at even steps. */
    readonly line?: Line,
  ) {
    this.tables = once(() => unless(hasNoValue, compute));
  }

  static of(tables: readonly LogTable[]): Tails {
    return new Tails(() => tables);
  }

  static ofLine(line: Line): Tails {
    return new Tails(() => [tableOfLine(line)], 0, 0, line);
  }

  after(transition: Transition, offGrid = 0): Tails {
    const next = new Tails(
      () => {
        const tables = this.tables();
        return tables && predictTables(tables, transition);
      },
      this.offGrid + offGrid,
      (this.pending + 1) % MOST_PENDING,
    );
    if (next.pending === 0) next.tables();
    return next;
  }
}
