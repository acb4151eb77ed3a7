import { runInNewContext } from 'node:vm';
import { expect, it } from 'vitest';
import { kalmanPage } from '../support/bundle.js';

it('a page with only a Kalman filter is under 50 kB gzipped, and runs', () => {
  const { text, gzipped } = kalmanPage('gaussianFilter');
  const logged = [];
  runInNewContext(text, { console: { log: (value) => logged.push(value) }, TextEncoder, TextDecoder });
  expect(logged).toEqual([expect.closeTo(3, 12)]);
  expect(gzipped).toBeLessThan(50_000);
});
