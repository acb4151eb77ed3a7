import { csvCell } from '../../src/formats/csv-cell.js';
import type { About } from '../data.js';
import { element, themed } from './dom.js';
import type { Store } from './store.js';

function save(name: string, blob: Blob): void {
  const href = URL.createObjectURL(blob);
  element('a', { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

const stemOf = ({ title }: About): string => title.replace(/\.\w+$/, '');

/** The estimates that the page holds. */
export function saveTable(store: Store): void {
  const { about, rows, outline } = store;
  const header = [
    't',
    ...(outline?.isDated ? ['date'] : []),
    'sensor',
    ...about.states,
    ...about.states.map((name) => `sd(${name})`),
    'logLikelihood',
    'residual',
    'warning',
  ];
  const lines = rows.map(({ t, sensor, mean, deviation, logLikelihood, residuals, warning }) => [
    csvCell(t),
    ...(outline?.isDated ? [store.time(t)] : []),
    ...[sensor, ...mean, ...deviation, logLikelihood, residuals?.[0]?.score, warning].map(csvCell),
  ]);
  const text = [header.map(csvCell), ...lines].map((cells) => `${cells.join(',')}\n`).join('');
  save(`${stemOf(about)}-estimates.csv`, new Blob([text], { type: 'text/csv' }));
}

/** The plots in a box with their titles, laid out as on the page. */
export function savePicture(box: HTMLElement, about: About): void {
  const [outer, pixel] = [box.getBoundingClientRect(), devicePixelRatio];
  const canvas = element('canvas', { width: Math.ceil(pixel * outer.width), height: Math.ceil(pixel * outer.height) });
  const context = canvas.getContext('2d');
  if (!context) return;
  context.scale(pixel, pixel);
  Object.assign(context, { fillStyle: themed('page')() }).fillRect(0, 0, outer.width, outer.height);
  Object.assign(context, { fillStyle: themed('text')(), textBaseline: 'top' });
  for (const part of Array.from(box.querySelectorAll('canvas, figcaption, h1, h2, #moment'))) {
    const { left, top, width, height } = part.getBoundingClientRect();
    if (width === 0) continue;
    if (part instanceof HTMLCanvasElement) context.drawImage(part, left - outer.left, top - outer.top, width, height);
    else
      Object.assign(context, { font: getComputedStyle(part).font }).fillText(
        part.textContent ?? '',
        left - outer.left,
        top - outer.top + 2,
        width,
      );
  }
  canvas.toBlob((blob) => blob && save(`${stemOf(about)}.png`, blob));
}
