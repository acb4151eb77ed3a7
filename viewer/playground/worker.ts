import { map } from 'rxjs';
import { examples } from '../../examples/index.js';
import { predictEvery, pull, replay, simulate } from '../../index.js';
import { filterBy } from '../../inference/schemes.js';
import { tickAt } from '../../src/events/event.js';
import { someResiduals } from '../../src/filter/residuals.js';
import type { Vector } from '../../src/math/matrix.js';
import { messageOf } from '../../src/support/messages.js';
import { describe } from '../frames.js';
import { Recorder, RunState } from '../recorder.js';
import type { Reply, Request } from './messages.js';
import { vary } from './vary.js';

/** Every example is played in about this many seconds, with this many ticks. */
const [PLAYING_TIME, TICKS] = [30, 150];
const NEWS_INTERVAL = 150;

const reply = (message: Reply): void => postMessage(message);
const fail = (error: unknown): void => reply({ failure: messageOf(error) });
let silent: readonly string[] = [];

async function run(request: Exclude<Request, { silent: unknown }>): Promise<void> {
  const source = (await examples[request.example]()).default;
  const problem = vary(typeof source === 'function' ? await source({}) : source, request);
  const scheme = request.scheme ?? 'auto';
  reply({
    about: describe({ title: request.example, inputs: [], scheme }, problem),
    sensors: Object.keys(problem.sensors),
  });

  const state = new RunState(true);
  const [recorder, duration] = [new Recorder(state), problem.simulation?.duration ?? 100];
  let [counts, sentAt]: [readonly number[], number] = [[], 0];
  const send = (): void => {
    const news = recorder.news(counts);
    [counts, sentAt] = [news.counts, performance.now()];
    reply({ news });
  };
  /** The truth at the times of the measurements that were silenced. */
  const unseen = new Map<number, Vector>();
  pull(simulate(problem))
    .pipe(
      predictEvery({ seconds: duration / TICKS }),
      replay({ speed: duration / PLAYING_TIME }),
      map((event) => {
        if (event.sensor === undefined || !silent.includes(event.sensor)) return event;
        unseen.set(event.t, event.truth as Vector);
        return tickAt(event.t);
      }),
      filterBy(scheme, problem, {
        density: true,
        recover: true,
        residuals: someResiduals(problem.sensors, { first: Infinity, every: 1 }),
      }),
    )
    .subscribe({
      next(estimate) {
        recorder.add(unseen.has(estimate.t) ? { ...estimate, truth: unseen.get(estimate.t) } : estimate);
        if (performance.now() - sentAt > NEWS_INTERVAL) send();
      },
      error: fail,
      complete: () => ((state.isDone = true), send()),
    });
}

addEventListener('message', ({ data }: MessageEvent<Request>) => {
  if ('silent' in data) silent = data.silent;
  else run(data).catch(fail);
});
