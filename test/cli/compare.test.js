import { expect, it } from 'vitest';
import { densityflow } from '../support/command.js';
import { expectClose } from '../support/run.js';

it('densityflow compare tabulates error, consistency and time', () => {
  const words = ['compare', 'rank-one', '--schemes', 'pmp,particle', '--runs', '3', '--duration', '10'];
  const [grid, particles] = densityflow([...words, '--format', 'json']).lines;
  expect([grid.scheme, particles.scheme]).toEqual(['pmp', 'particle']);
  expectClose(
    [grid.rmse, grid.nees, grid.logLikelihood],
    [particles.rmse, particles.nees, particles.logLikelihood],
    0.05,
  );
  expect(densityflow(words.with(3, 'pmp')).stdout).toMatch(/^scheme +RMSE x1 +RMSE x2 +NEES\/n.*ms\/step\npmp +\d/);
});
