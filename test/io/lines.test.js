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

it('reads a stray byte among UTF-8, and a code page that is named', async () => {
  const first = async (bytes, settings) => (await readLines([Buffer.from(bytes)], settings).next()).value[0].text;
  expect([await first([0xc3, 0xa9, 0x80, 10]), await first([0xc4, 0xe0, 10], { encoding: 'windows-1251' })]).toEqual([
    'é€',
    'Да',
  ]);
});
