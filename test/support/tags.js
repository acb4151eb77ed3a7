import { densityflow } from './command.js';

/** Writes a fleet's problem and data with `file`. `expected` gives the lines of a plain run, by key. */
export function fleetOfTags(file) {
  const module = file(
    'tags.mjs',
    `
  import { gaussian, randomWalk, sensor } from 'densityflow';
  import { isMainThread } from 'node:worker_threads';
  // The step at the time "stall" blocks for longer than a request to NATS may take.
  let hasStalled = false;
  const block = () => (hasStalled ||= Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5500));
  export default ({ crash, stall }) => ({
    prior: gaussian({ mean: { x: 0 }, covariance: 1 }),
    dynamics: randomWalk({ diffusion: 1 }),
    sensors: { s: sensor({ fields: ['z'], noise: gaussian({ covariance: 1 }), measure: (s, { t }) => (t === crash && !isMainThread ? process.exit(7) : (t === stall && block(), s[0])) }) },
    fleet: { priorFrom: ({ z }) => gaussian({ mean: { x: z }, covariance: 25 }), maxIdle: 30 },
  });`,
  );
  const rows = Array.from(
    { length: 600 },
    (_, i) =>
      `${i < 300 ? i / 4 : i / 4 + 50},tag ${(i * i) % 23},${i % 97 === 96 ? 1e6 : 10 * ((i * i) % 23) + Math.sin(i)}`,
  );
  const data = file('tags.csv', `t,tag,z\n${rows.join('\n')}`);
  const byKey = (lines) =>
    lines.reduce(
      (tracks, line) => ({ ...tracks, [line.key]: [...(tracks[line.key] ?? []), { ...line, source: undefined }] }),
      {},
    );
  let alone;
  const expected = () => (alone ??= byKey(densityflow(['run', module, data, '--key', 'tag']).lines));
  return { module, rows, data, byKey, expected };
}
