import { constants } from 'node:os';
import { Worker } from 'node:worker_threads';
import { type Observable, ReplaySubject } from 'rxjs';

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/**
 * A listener cannot run while a step keeps the main thread busy, so another thread counts the signals too. Node gives a thread no public way to
 * hear them. The half second is for a launcher, such as npx, that passes on a Ctrl-C which the process has had already.
 */
const WATCHDOG = `
  const { Signal } = require('internal/test/binding').internalBinding('signal_wrap');
  const { workerData } = require('node:worker_threads');
  let count = 0;
  for (const number of workerData) {
    const handle = new Signal();
    handle.onsignal = () => ++count === 2 && setTimeout(() => process.kill(process.pid, 'SIGKILL'), 500);
    handle.start(number);
  }`;

/** Fires on Ctrl-C or SIGTERM. A second one ends the process, whatever it is doing. */
export function interruption(): Observable<void> {
  const stop = new ReplaySubject<void>(1);
  for (const signal of SIGNALS) process.once(signal, () => stop.next());
  const workerData = SIGNALS.map((signal) => constants.signals[signal]);
  new Worker(WATCHDOG, {
    eval: true,
    workerData,
    execArgv: ['--expose-internals', '--no-warnings'],
    stdout: true,
    stderr: true,
  })
    // Without the thread, a second signal still ends the process between two steps.
    .on('error', () => undefined)
    .unref();
  return stop;
}
