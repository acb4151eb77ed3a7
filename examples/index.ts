import type { ProblemSource } from 'densityflow';

/** The bundled examples, by name. Each is loaded only when it is asked for. */
export const examples: Readonly<Record<string, () => Promise<{ default: ProblemSource }>>> = {
  'turn-4d': () => import('./turn-4d.js'),
  'rank-one': () => import('./rank-one.js'),
  'sharp-gap': () => import('./sharp-gap.js'),
  'mixture-1d': () => import('./mixture-1d.js'),
  'mixture-2d': () => import('./mixture-2d.js'),
  'plaza-walk': () => import('./plaza-walk.js'),
  'plaza-velocity': () => import('./plaza-velocity.js'),
  'turn-bearing': () => import('./turn-bearing.js'),
  terrain: () => import('./terrain.js'),
  'terrain-drift': () => import('./terrain-drift.js'),
  volatility: () => import('./volatility.js'),
  'spinning-disk': () => import('./spinning-disk.js'),
  reentry: () => import('./reentry.js'),
  benes: () => import('./benes.js'),
  'van-der-pol': () => import('./van-der-pol.js'),
  'plaza-odometry': () => import('./plaza-odometry.js'),
  'benes-continuous': () => import('./benes-continuous.js'),
  'mars-entry': () => import('./mars-entry.js'),
  vehicle: () => import('./vehicle.js'),
  inertial: () => import('./inertial.js'),
  tank: () => import('./tank.js'),
  regimes: () => import('./regimes.js'),
  clutter: () => import('./clutter.js'),
  vessels: () => import('./vessels.js'),
};
