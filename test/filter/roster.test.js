import { expect, it } from 'vitest';
import { partitionOf } from '../../src/filter/roster.js';

it('the hash of a key never changes', () =>
  expect(['a', '235070762', 'é'].map((key) => partitionOf(key, 1000))).toEqual([775, 389, 56]));
