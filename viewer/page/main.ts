import type { About, News } from '../data.js';
import { Viewer } from './viewer.js';

const POLL_INTERVAL = 250;

const { about, news } = JSON.parse(document.getElementById('data')?.textContent ?? '') as { about: About; news?: News };
const viewer = new Viewer(document.body.appendChild(document.createElement('main')), about);
document.title = `${about.title} · densityflow`;

/** The page asks when it is ready for more, so a slow one costs the filter nothing. */
async function poll(counts: readonly number[]): Promise<void> {
  const fresh = (await (await fetch(`news?since=${String(counts)}`)).json()) as News;
  if (String(fresh.counts) !== String(counts) || fresh.isDone) viewer.take(fresh, true);
  if (!fresh.isDone) setTimeout(() => watch(fresh.counts), POLL_INTERVAL);
}

const watch = (counts: readonly number[]): void =>
  void poll(counts).catch(() => viewer.say('The filter has stopped, or cannot be reached.'));

if (news) viewer.take(news, false);
else watch([0, 0]);
