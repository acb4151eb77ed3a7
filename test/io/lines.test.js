import { expect, it } from 'vitest';
import { readLines } from '../../io/text/lines.js';

it('splits lines alike wherever the chunks end', async () => {
  for (const encoding of ['utf8', 'utf16le']) {
    const lines = [];
    const bytes = [...Buffer.from('é,1\r\n\r\nb\rc', encoding)].map((byte) => Uint8Array.of(byte));
    for await (const batch of readLines(bytes)) lines.push(...batch.map(({ text }) => text));
    expect(lines).toEqual(['é,1', '', 'b', 'c']);
  }
});
