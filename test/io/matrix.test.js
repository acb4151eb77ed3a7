import { expect, it } from 'vitest';
import { readMatrix } from '../../io/matrix.js';
import { scratchFolder } from '../support/command.js';

const file = scratchFolder();

it('reads a map of numbers, and refuses one with a gap', async () => {
  expect(await readMatrix(file('map.csv', '\ufeff# metres\r\n1,5;2\r\n3;4\r\n')).then(String)).toBe('1.5,2,3,4');
  await expect(readMatrix(file('map.csv', '1,2\n#VALUE!,4\n'))).rejects.toThrow(/map.csv:2: column 1 is "#VALUE!"/);
  await expect(readMatrix(file('map.csv', '1,2\n3\n'))).rejects.toThrow(
    /:2: it has 1 numbers, but the first row has 2/,
  );
});
