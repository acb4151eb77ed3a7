import uPlot from 'uplot';
import { themed } from './dom.js';

export const axis = (label?: string, more: uPlot.Axis = {}): uPlot.Axis => ({
  label,
  stroke: themed('text'),
  font: '12px system-ui, sans-serif',
  labelFont: '13px system-ui, sans-serif',
  grid: { stroke: themed('rule'), width: 1 },
  ticks: { stroke: themed('rule'), width: 1, size: 5 },
  values: (_, splits) =>
    splits.map((value) => (value === null ? '' : String(Number(value.toPrecision(11))).replace('-', '−'))),
  ...more,
});

/** A plot that keeps to the width of its box, and follows the theme. */
export function plotIn(
  box: HTMLElement,
  heightFor: (width: number) => number,
  settings: Omit<uPlot.Options, 'width' | 'height'>,
): uPlot {
  const size = (): { width: number; height: number } => ({
    width: box.clientWidth,
    height: heightFor(box.clientWidth),
  });
  const plot = new uPlot(
    { legend: { show: false }, cursor: { show: false }, ...settings, ...size() },
    [[], ...settings.series.slice(1).map(() => [])],
    box,
  );
  new ResizeObserver(() =>
    requestAnimationFrame(() => box.clientWidth > 0 && box.clientWidth !== plot.width && plot.setSize(size())),
  ).observe(box);
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => plot.redraw(true, true));
  return plot;
}

/** Draws within the plotting area, with lines in CSS pixels. */
export function inside({ ctx, bbox }: uPlot, draw: (context: CanvasRenderingContext2D, pixel: number) => void): void {
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  draw(ctx, devicePixelRatio);
  ctx.restore();
}
