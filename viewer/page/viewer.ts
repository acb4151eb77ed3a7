import type { About, Frame, News } from '../data.js';
import { type Choice, DensityPlot, rasterFor } from './density-plot.js';
import { element, labelled, selector, short } from './dom.js';
import { Store } from './store.js';
import { TimePlots } from './time-plots.js';

const FRAMES_PER_SECOND = 8;

/** Two states of the same unit, such as x and y, make the most telling picture. */
function firstPair({ states, units }: About): number[] {
  const twin = units.findIndex((unit, k) => k > 0 && unit !== null && unit === units[0]);
  return [0, twin > 0 ? twin : Math.min(1, states.length - 1)];
}

/** The whole page for one run. It takes all of a report at once, or a live run bit by bit. */
export class Viewer {
  private readonly store: Store;
  private readonly density: DensityPlot;
  private readonly time: TimePlots;
  private readonly slider = element('input', {
    id: 'scrub',
    type: 'range',
    min: 0,
    max: 0,
    value: 0,
    'aria-label': 'Time',
  });
  private readonly play = element('button', { id: 'play' }, 'Play');
  private readonly summary = element('p', { id: 'summary' });
  private readonly readout = element('div', { id: 'readout' });
  private readonly axes: HTMLSelectElement[];
  private readonly view = selector('view', ['follow the density', 'whole run']);
  private readonly colour = selector('colour', ['linear', 'square root']);
  private timer?: number;
  private shown?: Frame;

  constructor(root: HTMLElement, about: About) {
    const { slider, play, view, colour } = this;
    this.store = new Store(about);
    this.axes = firstPair(about)
      .slice(0, about.states.length)
      .map((state, side) => selector(['across', 'up'][side], about.states, state));
    const [picture, plots] = [element('div'), element('section', { 'aria-label': 'Over time' })];
    const choices =
      this.axes.length === 1
        ? [labelled('View', view)]
        : [
            labelled('Across', this.axes[0]),
            labelled('Up', this.axes[1]),
            labelled('View', view),
            labelled('Colour', colour),
          ];
    const left = element(
      'section',
      { 'aria-label': 'Density' },
      element('div', { class: 'controls' }, play, slider),
      picture,
      element('div', { class: 'controls' }, ...choices),
      this.readout,
    );
    root.replaceChildren(
      element('header', {}, element('h1', {}, about.title), this.summary),
      element('div', { class: 'columns' }, left, plots),
    );
    this.density = new DensityPlot(picture, this.store);
    this.time = new TimePlots(plots, this.store, (t) =>
      this.go(
        Math.max(
          0,
          this.store.frames.findLastIndex((frame) => frame.t <= t),
        ),
      ),
    );

    for (const control of [slider, view, colour]) control.addEventListener('input', () => this.show());
    this.axes.forEach((select, side) =>
      select.addEventListener('input', () => {
        const other = this.axes[1 - side];
        if (other.selectedIndex === select.selectedIndex) other.selectedIndex = select.selectedIndex === 0 ? 1 : 0;
        this.show();
      }),
    );
    play.addEventListener('click', () => this.setPlaying(this.timer === undefined));
  }

  /** A live page stays with the newest frame, unless the slider has been moved back. */
  take(news: News, isLive: boolean): void {
    const { store, slider, shown } = this;
    const follows = isLive && slider.value === slider.max;
    store.take(news);
    slider.max = String(Math.max(0, store.frames.length - 1));
    const kept = store.frames.length < store.counts[0] ? ` (${store.frames.length} drawn)` : '';
    const warned = store.rows.filter(({ warning }) => warning).length;
    this.summary.textContent = `${store.counts[0]} estimates${kept}, ${store.counts[1]} rejected${warned > 0 ? ', some with warnings' : ''}${store.isDone ? '' : ' · running'}`;
    this.summary.className = store.counts[1] + warned > 0 ? 'alarm' : '';
    this.time.refresh();
    this.go(
      follows
        ? store.frames.length - 1
        : Math.max(0, shown ? store.frames.findLastIndex((frame) => frame === shown || frame.t < shown.t) : 0),
    );
  }

  say(message: string): void {
    this.setPlaying(false);
    Object.assign(this.summary, { textContent: message, className: 'alarm' });
  }

  private go(frame: number): void {
    this.slider.valueAsNumber = frame;
    this.show();
  }

  private setPlaying(isPlaying: boolean): void {
    const { slider } = this;
    clearInterval(this.timer);
    this.play.textContent = isPlaying ? 'Pause' : 'Play';
    if (isPlaying && slider.value === slider.max) this.go(0);
    const advance = (): void =>
      slider.value === slider.max ? this.setPlaying(false) : this.go(slider.valueAsNumber + 1);
    this.timer = isPlaying ? window.setInterval(advance, 1000 / FRAMES_PER_SECOND) : undefined;
  }

  private show(): void {
    const frame = (this.shown = this.store.frames.at(this.slider.valueAsNumber));
    if (!frame) return;
    const choice = {
      frame,
      axes: this.axes.map((select) => select.selectedIndex),
      isWhole: this.view.selectedIndex === 1,
      isRooted: this.colour.selectedIndex === 1,
    };
    this.slider.setAttribute('aria-valuetext', `${frame.t} seconds`);
    this.density.show(choice);
    this.time.point(frame.t);
    this.readout.replaceChildren(...this.describe(choice));
  }

  private describe(choice: Choice): HTMLElement[] {
    const [{ frame }, { store }, raster] = [choice, this, rasterFor(choice)];
    const widthOf = (k: number): number => frame.bands[k][1] - frame.bands[k][0];
    const row = (tag: 'th' | 'td', ...cells: string[]): HTMLElement =>
      element('tr', {}, ...cells.map((cell) => element(tag, {}, cell)));
    const modes = raster.modes.map(
      ({ state, mass }) =>
        `${Math.round(100 * mass)}% at (${choice.axes.map((k) => short(state[raster.axes.indexOf(k)], widthOf(k))).join(', ')})`,
    );
    const previous = store.frames[this.slider.valueAsNumber - 1]?.t ?? -Infinity;
    const isLast = this.slider.value === this.slider.max;
    const refusals = store.refusals.filter(({ t }) => t > previous && (isLast || t <= frame.t)).slice(0, 5);
    return [
      element(
        'p',
        { id: 'moment' },
        `t = ${Number(frame.t.toFixed(6))} s, ${frame.sensor === null ? 'a prediction' : `after ${frame.sensor}`}`,
      ),
      element(
        'table',
        { 'data-mean': JSON.stringify(frame.mean) },
        row('th', 'state', 'mean', '95% interval'),
        ...frame.mean.map((mean, k) =>
          row(
            'td',
            store.label(k),
            short(mean, widthOf(k)),
            frame.bands[k].map((end) => short(end, widthOf(k))).join(' to '),
          ),
        ),
      ),
      element('p', { id: 'modes' }, `Modes: ${modes.join('; ') || 'none holds 3%'}`),
      ...[frame.warning ?? [], refusals.map(({ t, sensor, reason }) => `Rejected at t = ${t}, ${sensor}: ${reason}`)]
        .flat()
        .map((text) => element('p', { class: 'alarm' }, text)),
    ];
  }
}
