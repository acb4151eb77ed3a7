// The memory that smoothing the inertial example takes, at 100 Hz with a fix each second. DURATION is in seconds.
import * as flow from 'densityflow';
import { from } from 'rxjs';
import { example, table } from './support.js';

const duration = Number(process.env.DURATION ?? 180);
const inertial = await example('inertial');
const schedule = { imu: { ...inertial.simulation.schedule.imu, every: 0.01 } };
const events = flow.simulate({ ...inertial, simulation: { schedule } }, { seed: 1, duration });

const held = [];
const began = performance.now();
let filtered;
from(events)
  .pipe(flow.autoFilter(inertial, { density: true }), flow.smooth())
  .subscribe(({ kind, t }) => {
    if (kind !== 'update' || (t !== duration / 3 && t !== duration)) return;
    globalThis.gc();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    held.push(heapUsed + arrayBuffers);
    filtered = performance.now() - began;
  });
table(
  `Smoothing ${duration} s of 15 states at 100 Hz`,
  ['kB kept for each second', 'peak MiB', 'seconds to filter', 'to smooth'],
  [
    [
      (held[1] - held[0]) / ((2 * duration) / 3) / 1e3,
      process.resourceUsage().maxRSS / 1024,
      filtered / 1e3,
      (performance.now() - began - filtered) / 1e3,
    ],
  ],
);
