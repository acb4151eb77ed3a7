import uPlot from 'uplot';
import type { Bands, Row, SmoothedRow } from '../data.js';
import { element, themed } from './dom.js';
import { axis, inside, plotIn } from './plot.js';
import type { Store } from './store.js';

type Column = (number | null)[];
const GUTTER = 68;
const line = (colour: string, more: uPlot.Series = {}): uPlot.Series => ({
  stroke: themed(colour),
  width: 1.5,
  points: { show: false },
  ...more,
});

/** Where a fan starts: a measurement's frame has only the 95% band, so the others are put where a Gaussian has them. */
const narrowed = (bands: Bands, mean: readonly number[], level: number): Bands =>
  bands.map(([low, high], k) => [
    mean[k] + [0.65, 0.34][level] * (low - mean[k]),
    mean[k] + [0.65, 0.34][level] * (high - mean[k]),
  ]);

/** The plots against time: each state, the events, the log-likelihood and the health. A click goes to that time. */
export class TimePlots {
  private readonly refreshers: (() => void)[] = [];
  private readonly cursors: HTMLElement[] = [];
  private span: [number, number] = [0, 1];

  constructor(
    private readonly box: HTMLElement,
    private readonly store: Store,
    private readonly seek: (t: number) => void,
  ) {
    store.about.states.forEach((_, k) => this.addState(k));
    this.addEvents();
    this.addRows('log-likelihood', 'Log-likelihood of each measurement', (row) => row.logLikelihood);
    this.addRows('cells', 'Grid cells, or effective samples', (row) => row.size, true);
    this.addRows('resolution', 'Cells to the narrowest feature (below 1 is poor)', (row) => row.resolution);
    this.addRows('mass-lost', 'Mass lost from the grid', (row) => row.massLost && Math.max(row.massLost, 1e-10), true);
  }

  refresh(): void {
    const times = [this.store.rows, this.store.refusals].flatMap((items) =>
      items.length > 0 ? [items[0].t, items[items.length - 1].t] : [],
    );
    if (times.length > 0) this.span = [Math.min(...times), Math.max(...times, Math.min(...times) + 1e-3)];
    for (const refresh of this.refreshers) refresh();
  }

  point(t: number): void {
    for (const cursor of this.cursors)
      cursor.style.left = `${(100 * (t - this.span[0])) / (this.span[1] - this.span[0])}%`;
  }

  private add(
    id: string,
    title: string,
    height: number,
    settings: Partial<uPlot.Options>,
    data: () => uPlot.AlignedData | undefined,
  ): void {
    const [holder, cursor] = [
      element('div', { role: 'img', 'aria-label': `${title}, against time` }),
      element('div', { class: 'cursor' }),
    ];
    const figure = element('figure', { id }, element('figcaption', {}, title), holder);
    this.box.append(figure);
    const plot = plotIn(holder, () => height, {
      series: [{}],
      padding: [6, 14, 0, 0],
      ...settings,
      scales: { x: { time: false, range: () => this.span }, ...settings.scales },
      axes: [
        axis(id === 'events' ? 'time (s)' : undefined, { size: 26, space: 80 }),
        { ...axis(undefined, { size: GUTTER, space: 22 }), ...settings.axes?.[0] },
      ],
    });
    plot.over.append(cursor);
    plot.over.addEventListener('click', ({ offsetX }) => this.seek(plot.posToVal(offsetX, 'x')));
    this.cursors.push(cursor);
    this.refreshers.push(() => {
      const values = data();
      figure.hidden = values === undefined;
      if (values) plot.setData(values);
    });
  }

  private addState(k: number): void {
    const { store } = this;
    const [limits, period] = [store.about.periods[k], store.period(k)];
    // A line is broken where a periodic state wraps.
    const table = (entries: readonly { t: number }[], values: Column): uPlot.AlignedData => [
      entries.map(({ t }) => t),
      values.map((value, i) => (Math.abs((value ?? 0) - (values[i - 1] ?? value ?? 0)) > 0.4 * period ? null : value)),
    ];
    // On a circle, the part of the band that passes one end comes in at the other.
    const drawBand = (plot: uPlot, entries: readonly SmoothedRow[], colour: string): void =>
      inside(plot, (context) => {
        context.beginPath();
        entries.slice(1).forEach((next, i) => {
          const previous = entries[i];
          const turn = limits ? period * Math.round((previous.mean[k] - next.mean[k]) / period) : 0;
          const corners = [
            [previous.t, previous.bands[k][0]],
            [next.t, next.bands[k][0] + turn],
            [next.t, next.bands[k][1] + turn],
            [previous.t, previous.bands[k][1]],
          ];
          for (const shift of limits ? [-period, 0, period] : [0]) {
            corners.forEach(([t, value], corner) =>
              context[corner === 0 ? 'moveTo' : 'lineTo'](
                plot.valToPos(t, 'x', true),
                plot.valToPos(value + shift, 'y', true),
              ),
            );
          }
        });
        Object.assign(context, { fillStyle: themed(colour)() }).fill();
      });
    const drawBands = (plot: uPlot): void => {
      drawBand(plot, store.frames, 'band');
      for (const level of [0, 1])
        drawBand(
          plot,
          store.forecast.map(({ t, mean, bands, fan }) => ({
            t,
            mean,
            bands: fan?.[level] ?? narrowed(bands, mean, level),
          })),
          'band',
        );
      drawBand(plot, store.smoothed, 'smoothed-band');
    };
    const range = (_: uPlot, low: number, high: number): uPlot.Range.MinMax => {
      const ends = store.frames.flatMap(({ bands }) => bands[k]);
      if (ends.length === 0) return [0, 1];
      return limits
        ? [limits[0] - 0.03 * period, limits[1] + 0.03 * period]
        : uPlot.rangeNum(Math.min(low ?? Infinity, ...ends), Math.max(high ?? -Infinity, ...ends), 0.05, true);
    };
    const settings = {
      series: [{}, line('line'), line('truth', { width: 1, dash: [4, 3] }), line('smoothed')],
      scales: { y: { range } },
      hooks: { drawAxes: [drawBands] },
    };
    this.add(
      `state-${k}`,
      `${store.label(k)}: mean and 95% band; smoothed in green, truth dashed`,
      118,
      settings,
      () => {
        const { frames, truth, smoothed } = store;
        return frames.length === 0
          ? undefined
          : uPlot.join([
              table(
                frames,
                frames.map(({ mean }) => mean[k]),
              ),
              table(
                truth,
                truth.map(({ state }) => state[k]),
              ),
              table(
                smoothed,
                smoothed.map(({ mean }) => mean[k]),
              ),
            ]);
      },
    );
  }

  private addRows(id: string, title: string, pick: (row: Row) => number | undefined, isLogarithmic = false): void {
    const decades: uPlot.Axis = {
      splits: (_, __, low, high) => [low, high],
      filter: (_, splits) => splits,
      values: (_, splits) => splits.map((value) => value.toExponential(0)),
    };
    const range = (_: uPlot, low: number, high: number): [number, number] => [
      10 ** Math.floor(Math.log10(low || 1)),
      10 ** Math.floor(Math.log10(high || 1) + 1),
    ];
    this.add(
      id,
      title,
      84,
      {
        series: [{}, line('line', { width: 1 })],
        ...(isLogarithmic && { scales: { y: { distr: 3, range } }, axes: [decades] }),
      },
      () => {
        const rows = this.store.rows.filter((row) => pick(row) !== undefined);
        return rows.length === 0
          ? undefined
          : [rows.map(({ t }) => t), rows.map((row) => (isLogarithmic ? pick(row) || 1e-10 : (pick(row) ?? null)))];
      },
    );
  }

  private addEvents(): void {
    const { store } = this;
    let lanes: (string | null)[] = [];
    const draw = (plot: uPlot): void =>
      inside(plot, (context, pixel) => {
        const dash = (t: number, sensor: string | null, colour: string, half: number): void =>
          Object.assign(context, { fillStyle: colour }).fillRect(
            plot.valToPos(t, 'x', true) - pixel,
            plot.valToPos(lanes.indexOf(sensor), 'y', true) - half * pixel,
            (half / 3) * pixel,
            2 * half * pixel,
          );
        const [plain, warned, refused] = ['line', 'truth', 'alarm'].map((name) => themed(name)());
        for (const { t, sensor, warning } of store.rows) dash(t, sensor, warning ? warned : plain, 4);
        for (const { t, sensor } of store.refusals) dash(t, lanes.includes(sensor) ? sensor : '', refused, 8);
      });
    const settings: Partial<uPlot.Options> = {
      series: [{}, { show: false }],
      scales: { y: { range: () => [-0.6, Math.max(lanes.length, 1) - 0.4] } },
      axes: [
        {
          splits: () => lanes.map((_, i) => i),
          values: () => lanes.map((name) => (name === null ? 'ticks' : name.slice(0, 9) || 'other')),
        },
      ],
      hooks: { draw: [draw] },
    };
    this.add('events', 'Events by sensor: warnings in orange, rejections tall and red', 132, settings, () => {
      const seen = [...new Set([...store.rows, ...store.refusals].map(({ sensor }) => sensor))];
      lanes = seen.length > 8 ? [...seen.slice(0, 7), ''] : seen;
      return [this.span, [null, null]];
    });
  }
}
