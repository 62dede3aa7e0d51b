// compressed/ holds `lines(1500)` from "bzip2 -1", "xz --block-size=40000" and "lz4 -B4 -BD -BX --content-size".
import { readFileSync } from 'node:fs';
import { deflateSync } from 'node:zlib';
import fc from 'fast-check';
import { compress as snappy } from 'snappyjs';
import { describe, expect, test } from 'vitest';
import { ChunkReader } from '../../shared/formats/chunks.js';
import { CODECS } from '../../shared/formats/compression/codecs.js';
import { runs } from '../support/fuzz.js';
import { chunkedSource, lines, read, readInAppends, readInSegments } from './read.js';

const TEXT = Buffer.from(lines(1500));
const RECORDS = lines(1500).trim().split('\n');
const fixture = (name) => readFileSync(new URL(`compressed/${name}`, import.meta.url));
const word = (value) => Buffer.from(Uint32Array.of(value).buffer).swap32();
const sized = (bytes) => [word(bytes.length), bytes];
const piecesOf = (bytes, length) =>
  Array.from({ length: Math.ceil(bytes.length / length) }, (_, n) => bytes.subarray(n * length, (n + 1) * length));
const hadoop = (compress) =>
  Buffer.concat(
    piecesOf(TEXT, 40_000).flatMap((block) => [
      word(block.length),
      ...piecesOf(block, 25_000).map(compress).flatMap(sized),
    ]),
  );

/** A block that repeats nothing but its first seven bytes, and so is not much more than literals. */
function lz4Block(plain) {
  const long = (length) => [...Array(Math.floor((length - 15) / 255)).fill(255), (length - 15) % 255];
  const second = plain.indexOf(plain.subarray(0, 4), 15);
  const rest = plain.subarray(second + 4);
  const parts = [
    [0xf0, ...long(second)],
    plain.subarray(0, second),
    [second & 255, second >> 8, 0xf0, ...long(rest.length)],
    rest,
  ];
  return Buffer.concat(parts.map((part) => Buffer.from(part)));
}

const STORED = {
  bzip2: fixture('lines.bz2'),
  xz: fixture('lines.xz'),
  lz4: fixture('lines.lz4'),
  zlib: deflateSync(TEXT),
  'zlib with a small window': deflateSync(TEXT, { windowBits: 12, level: 4 }),
  "Hadoop's snappy": hadoop(snappy),
  "Hadoop's LZ4": hadoop(lz4Block),
  "Java's snappy": Buffer.concat([
    Buffer.from('\x82SNAPPY\0', 'latin1'),
    word(1),
    word(1),
    ...piecesOf(TEXT, 32_768).map(snappy).flatMap(sized),
  ]),
  'raw snappy': snappy(TEXT),
};
const same = ({ records }, expected = RECORDS) => records.join() === expected.join();

describe.each(Object.entries(STORED))('%s', (name, bytes) => {
  const codec = CODECS.find(({ matches }) => matches(bytes.subarray(0, 512)));

  test('is known by its bytes, in any chunks, and resumes', async () => {
    const whole = await read(bytes, { name: 'plain.json', chunks: [1, 7, 5000], compression: codec.name });
    expect([same(whole), whole.ending, whole.warnings]).toEqual([true, 'complete', []]);
    expect(same(await readInSegments(bytes))).toBe(true);
    expect(same(await readInAppends(bytes, [3, 9, 40, 600, bytes.length >> 1, bytes.length - 1]))).toBe(true);
  });

  test.skipIf(name === 'raw snappy')('back to back is read to the end', async () => {
    expect(same(await read(Buffer.concat([bytes, bytes])), [...RECORDS, ...RECORDS])).toBe(true);
  });

  test.each([0.7, 0.9999])('cut at %d is damaged, and the whole file then gives the rest', async (share) => {
    const after = await read(bytes.subarray(0, Math.floor(bytes.length * share)));
    expect(after).toMatchObject({ rejects: [], ending: 'damaged', reason: expect.stringContaining('cut short') });
    expect(same({ records: [...after.records, ...(await read(bytes, { after })).records] })).toBe(true);
  });

  test('with a byte changed throws nothing but damage, and passes for sound only if it has no checksum', async () => {
    const { decompress } = await codec.load();
    const property = fc.asyncProperty(
      fc.nat(bytes.length - 1),
      fc.integer({ min: 1, max: 255 }),
      async (at, change) => {
        const changed = Buffer.from(bytes);
        changed[at] ^= change;
        const output = [];
        try {
          for await (const chunk of decompress(new ChunkReader(chunkedSource(changed).read(0), name)))
            output.push(Buffer.from(chunk));
        } catch (error) {
          return void expect(['damaged', 'unsupported'], error.stack).toContain(error.kind);
        }
        expect(codec.unchecked ?? Buffer.concat(output).equals(TEXT)).toBe(true);
      },
    );
    await fc.assert(property, runs(15));
  });
});

test('a block that claims too much is refused before anything is made for it', async () => {
  const claiming = Buffer.concat([Buffer.from([0xff, 0xff, 0xff, 0xff, 0x07]), snappy(TEXT).subarray(3)]);
  expect(await read(claiming)).toMatchObject({ records: [], reason: expect.stringContaining('limit of 128MiB') });
});

test('text is never taken for compressed data', async () => {
  const text = fc.string({
    unit: fc.constantFrom(...'xH^K8O$| \t\n{"é日0a'),
    minLength: 1,
    maxLength: 60,
    size: 'max',
  });
  const property = fc.property(text, fc.constantFrom('utf8', 'utf16le'), (given, encoding) => {
    expect(CODECS.find(({ matches }) => matches(Buffer.from(`log ${given}`, encoding)))).toBeUndefined();
  });
  fc.assert(property, runs(500));
  expect((await read('é\x01xxxxxxxxxxxxxxxxx\x01\n', { header: false })).records).toHaveLength(1);
  for (const line of ['x^2 is four\n', 'HK office is up\n', 'Ça va\n'])
    expect((await read(line)).records).toHaveLength(1);
});
