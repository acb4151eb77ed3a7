import type { KeyedEstimate, Vector } from '../index.js';
import type { AnyDensity } from '../src/filter/forms.js';
import { sourceOf } from '../src/formats/estimate.js';
import { difference, type Periods } from '../src/math/periodic.js';
import { printable } from './formats.js';

/** Each kind of warning is spelt out this often; the summary counts the rest. */
const MOST_REPEATS = 5;

/** One line of progress on a terminal's standard error. */
export class Progress {
  private shownAt = 0;
  private isShown = false;

  /** `label` is called only when the line is due to be drawn. */
  show(share: number | undefined, label: () => string): void {
    if (!process.stderr.isTTY || performance.now() - this.shownAt < 100) return;
    const filled = Math.round(20 * Math.min(share ?? 0, 1));
    const bar = share === undefined ? '' : `[${'#'.repeat(filled).padEnd(20, '.')}] `;
    process.stderr.write(`\r\x1b[K${bar}${label()}`);
    [this.shownAt, this.isShown] = [performance.now(), true];
  }

  clear(): void {
    if (this.isShown) process.stderr.write('\r\x1b[K');
    this.isShown = false;
  }
}

/** What the command says on standard error: progress, warnings and a summary. */
export class Status {
  readonly progress = new Progress();
  private readonly counts = { update: 0, predict: 0, rejected: 0 };
  private readonly repeats = new Map<string, number>();
  private readonly began = performance.now();
  private logLikelihood = 0;
  private squaredErrors?: Vector;
  private troubled = 0;

  constructor(
    private readonly states: readonly string[],
    private readonly periods: Periods = [],
  ) {}

  note(message: string): void {
    this.progress.clear();
    console.error(printable(message));
  }

  /** Says something, unless its `kind` has been said too often. */
  warn(message: string, kind?: string): void {
    const count = kind === undefined ? 0 : (this.repeats.get(kind) ?? 0) + 1;
    if (kind !== undefined) this.repeats.set(kind, count);
    if (count <= MOST_REPEATS)
      this.note(`warning: ${message}${count === MOST_REPEATS ? ' (Further ones like this are only counted.)' : ''}`);
  }

  record(estimate: KeyedEstimate<AnyDensity>): void {
    if (estimate.corrected) return;
    this.counts[estimate.kind]++;
    if (estimate.lost)
      this.warn(
        `t = ${estimate.t}: the target${estimate.key ? ` ${estimate.key}` : ''} is lost, after a run of rejections. See --recover.`,
        'lost',
      );
    if (estimate.kind === 'rejected') {
      this.warn(`${sourceOf(estimate) ?? `t = ${estimate.t}`}: rejected: ${estimate.reason}.`, 'rejected');
      return;
    }
    const { warning } = estimate.health;
    if (warning !== undefined) {
      this.troubled++;
      this.warn(`t = ${estimate.t}: ${warning}`, warning);
    }
    if (estimate.kind === 'predict') return;
    this.logLikelihood += estimate.logLikelihood ?? 0;
    const truth = estimate.event.truth as Vector | undefined;
    this.squaredErrors =
      truth &&
      difference(truth, estimate.mean, this.periods).map((error, k) => (this.squaredErrors?.[k] ?? 0) + error ** 2);
  }

  /** A pipe gets the summary only if something went amiss. */
  summarize(always: boolean, isResumed: boolean): void {
    this.progress.clear();
    const { update, predict, rejected } = this.counts;
    if (update + rejected === 0)
      this.warn(isResumed ? 'there were no measurements after the checkpoint.' : 'there were no measurements.');
    if (!always && rejected + this.troubled === 0) return;
    const seconds = ((performance.now() - this.began) / 1000).toFixed(1);
    console.error(
      `${update} updates, ${predict} predictions, ${rejected} rejected, ${this.troubled} with warnings, in ${seconds} s. ` +
        `Log-likelihood ${this.logLikelihood.toFixed(2)}.`,
    );
    const errors = this.squaredErrors?.map(
      (total, k) => `${this.states[k]} ${Math.sqrt(total / update).toPrecision(3)}`,
    );
    if (errors) console.error(`RMS error against the simulated truth: ${errors.join(', ')}.`);
  }
}
