import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32, gunzipSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { inspect } from '../../shared/checks/inspection.js';
import { CHECKS } from '../../shared/checks/settings.js';
import { formatOf } from '../../shared/checks/structure/formats.js';
import { bytesSource } from '../../shared/formats/chunks.js';
import { runs } from '../support/fuzz.js';
import { md5 } from '../scan/setup.js';
import { seededBytes } from '../support/random.js';
import { settingsWith, specimens, verdictOf, zip } from './specimens.js';

const MIB = 2 ** 20;
const healthy = await specimens();
const findingsOf = async (...args) => (await verdictOf(...args)).findings;
const detailOf = async (...args) => (await findingsOf(...args)).map(({ detail }) => detail).join(' ');
const chunking = {
  chunk: fc.integer({ min: 1, max: 3000 }),
  breakEvery: fc.option(fc.integer({ min: 1, max: 9 }), { nil: undefined }),
};

describe('checksum', () => {
  const bytes = seededBytes(5000);
  const facts = { md5: md5(bytes).toString('base64') };

  test('vouches for bytes that match, also across restarts', async () => {
    for (const breakEvery of [undefined, 3]) {
      expect(await verdictOf('a', bytes, { facts, chunk: 333, breakEvery })).toMatchObject({
        findings: [],
        verifiedBy: ['stored_md5'],
      });
    }
  });

  test('gives both digests when they differ, and no stored hash is no mismatch', async () => {
    const other = bytes.subarray(1);
    expect(await findingsOf('a', other, { facts })).toMatchObject([
      { check: 'checksum', expected: facts.md5, actual: md5(other).toString('base64') },
    ]);
    expect(await verdictOf('a', bytes)).toMatchObject({ findings: [], verifiedBy: [] });
  });
});

test('the digest is made in the same pass, also across restarts', async () => {
  const bytes = healthy['archive.zip'];
  const settings = settingsWith({ digest: 'sha256' });
  for (const breakEvery of [undefined, 2]) {
    const { hashes } = await verdictOf('a.gz', bytes, { settings, chunk: 333, breakEvery });
    expect(hashes).toEqual({ sha256: createHash('sha256').update(bytes).digest('base64') });
  }
});

test.each(CHECKS)('the check %s, which a configuration may name, runs', async (check) => {
  const patterns = check === 'pattern' ? [{ name: 'zero', hex: '00' }] : [];
  const settings = settingsWith({ checks: [check], patterns });
  expect(await findingsOf('a.gz', Buffer.alloc(9), { settings, facts: { crc32: 'AAAAAA==' } })).toMatchObject([
    { check },
  ]);
});

describe('zero_run', () => {
  const withRun = (length) => Buffer.alloc(5 * MIB, 1).fill(0, 1001, 1001 + length);

  test('starts at exactly 4 MiB', async () => {
    expect(await findingsOf('a', withRun(4 * MIB - 1))).toEqual([]);
    expect(await findingsOf('a', withRun(4 * MIB))).toMatchObject([{ check: 'zero_run', offset: 1001 }]);
  });

  test('takes in a short object of zeros, but not an empty one or, unless asked, a page blob', async () => {
    const facts = { type: 'page' };
    expect(await detailOf('a', Buffer.alloc(1))).toContain('nothing but zeros');
    expect(await findingsOf('a', Buffer.alloc(0))).toEqual([]);
    expect(await findingsOf('a', Buffer.alloc(512), { facts })).toEqual([]);
    const settings = settingsWith({ zero_run: { page_blobs: true } });
    expect(await findingsOf('a', Buffer.alloc(512), { facts, settings })).toHaveLength(1);
  });

  test('agrees with a plain search, however the bytes arrive', async () => {
    const settings = settingsWith({ zero_run: { min_length: 512 } });
    const lengths = fc.array(fc.oneof(fc.nat(20), fc.integer({ min: 505, max: 520 }), fc.nat(5000)), {
      minLength: 2,
      maxLength: 6,
    });
    const agrees = async (lengths, options) => {
      const text = lengths.map((length) => '\0'.repeat(length)).join('x');
      const at = text.indexOf('\0'.repeat(512));
      const findings = await findingsOf('a', Buffer.from(text), { settings, ...options, chunk: options.chunk + 100 });
      expect(findings.map(({ offset }) => offset)).toEqual(at < 0 ? [] : [at]);
    };
    await fc.assert(fc.asyncProperty(lengths, fc.record(chunking), agrees), runs(100));
  });
});

test('pattern finds the first place of each signature, across chunks and restarts', async () => {
  const patterns = [
    { name: 'long', text: 'abbab' },
    { name: 'short', hex: '63' },
  ];
  const settings = settingsWith({ checks: ['pattern'], patterns });
  const text = fc.string({ unit: fc.constantFrom(...'aaabbbbc'), maxLength: 60, size: 'max' });
  const agrees = async (content, { chunk, breakEvery }) => {
    const findings = await findingsOf('a', Buffer.from(content), { settings, chunk: 1 + (chunk % 7), breakEvery });
    expect(findings.map(({ offset }) => offset)).toEqual(
      [content.indexOf('abbab'), content.indexOf('c')].filter((at) => at >= 0),
    );
  };
  await fc.assert(fc.asyncProperty(text, fc.record(chunking), agrees), runs(100));
});

describe.each(Object.entries(healthy))('structure of %s', (name, bytes) => {
  test('has no finding, in chunks of any size and across restarts', async () => {
    for (const options of [{}, { chunk: 7 }, { chunk: 97, breakEvery: 2 }]) {
      expect(await verdictOf(name, bytes, options)).toMatchObject({ findings: [] });
    }
  });

  test('is found to be cut short', async () => {
    for (const length of [1, 5, bytes.length >> 2, bytes.length - 21, bytes.length - 3]) {
      const [whole, resumed] = [{}, { chunk: 97, breakEvery: 2 }].map((options) =>
        findingsOf(name, bytes.subarray(0, length), options),
      );
      expect(await whole, `at ${length}`).toMatchObject([{ check: 'structure', offset: expect.any(Number) }]);
      expect(await resumed).toEqual(await whole);
    }
  });

  test('is contradicted by the bytes of another format', async () => {
    const other = healthy[name.startsWith('image.') ? 'zlib.gz' : 'image.png'];
    expect(await detailOf(name, other)).toMatch(/contradicts its extension.* found the signature of (gzip|PNG)/);
  });
});

test.each(['zlib.gz', 'archive.zip', 'deflate.avro', 'image.png', 'array.json'])(
  'a hole in %s is found',
  async (name) => {
    const bytes = Buffer.from(healthy[name]);
    expect(await findingsOf(name, bytes.fill(0, bytes.length >> 1, (bytes.length >> 1) + 40))).toHaveLength(1);
  },
);

test('a zip that is too large to hold is followed entry by entry, across restarts', async () => {
  const bytes = zip([1, 2, 3].map((n) => ({ content: seededBytes(1.5 * MIB, n), stored: n !== 2 })));
  expect(await verdictOf('a.zip', bytes, { breakEvery: 20 })).toMatchObject({
    findings: [],
    verifiedBy: ['zip_checksums'],
  });
  bytes[4 * MIB] ^= 1;
  expect(await detailOf('a.zip', bytes, { breakEvery: 20 })).toMatch(/CRC-32 .* for entry 3 of 3/);
});

test('a zip with a large directory waits for a turn, as a decoder does', async () => {
  const turnsFor = async (bytes) => {
    let turns = 0;
    const inTurn = (task) => (turns++, task());
    const object = { name: 'a.zip', size: bytes.length };
    const { verifiedBy } = await (await inspect(object, bytesSource(bytes), settingsWith(), { inTurn })).run();
    return [verifiedBy, turns];
  };
  const named = (length) => zip(Array(10).fill({ content: Buffer.from('a'), name: 'n'.repeat(length) }));
  expect(await turnsFor(named(10))).toEqual([['zip_checksums'], 0]);
  expect(await turnsFor(named(60_000))).toEqual([['zip_checksums'], 1]);
});

test.each([
  ['JSON Lines', '{"a":1}\r\n{"a":2}\n'],
  ['values back to back', '{"a":1}{"a":2}'],
  ['a byte order mark and comments', '\ufeff// note\n{"a": /* b */ NaN}'],
  ["Azure's single quotes", `{"properties": {'a':'it\\'s'}}`],
  ['trailing commas', '{"a": [1, 2,], // note\n}'],
  ['nothing', ''],
])('a .json file that holds %s is not damaged', async (_, content) => {
  expect(await findingsOf('a.json', Buffer.from(content))).toEqual([]);
});

test.each([
  ['{"a":1}\n{"a":,}\n', 13],
  ['[1,2', 4],
  ['{"a":"b\0"}', 7],
  ['[01]', 2],
  ['[,]', 1],
  ['{"a":1,,}', 7],
])('the flaw in %j is at offset %i', async (content, offset) => {
  expect(await findingsOf('a.JSON', Buffer.from(content))).toMatchObject([{ check: 'structure', offset }]);
});

test.each([
  ['a byte of Latin-1', '["caf\xe9 "]', 5],
  ['a surrogate', '["\xed\xa0\x80"]', 2],
  ['a stray continuation', '["\xc3\xa9\xa9"]', 4],
])('JSON with %s is not UTF-8, however the bytes arrive', async (_, content, offset) => {
  const bytes = Buffer.from(' '.repeat(600) + content, 'latin1');
  const flaw = [{ offset: 600 + offset, expected: 'UTF-8' }];
  for (const chunk of [1, 2, 3, 1000]) expect(await findingsOf('a.json', bytes, { chunk })).toMatchObject(flaw);
  expect(await findingsOf('a.json', gzipSync(bytes), { facts: { encoding: 'gzip' } })).toMatchObject(flaw);
});

test('a gzip header that has a checksum is held to it, as zlib holds it', async () => {
  const head = Buffer.from('\x1f\x8b\x08\x1e\0\0\0\0\0\x03\x02\0abname\0note\0', 'latin1');
  const bytes = Buffer.concat([head, Buffer.alloc(2), gzipSync('text').subarray(10)]);
  bytes.writeUInt16LE(crc32(head) & 0xffff, head.length);
  expect([`${gunzipSync(bytes)}`, await findingsOf('a.gz', bytes, { chunk: 3 })]).toEqual(['text', []]);
  bytes[head.indexOf('name')] ^= 1;
  expect(() => gunzipSync(bytes)).toThrow('header crc');
  expect(await detailOf('a.gz', bytes)).toContain('a gzip header that matches its checksum');
});

test('a Content-Encoding of gzip is looked through', async () => {
  const facts = { encoding: 'gzip' };
  expect(await verdictOf('a.json', gzipSync('[1]'), { facts })).toMatchObject({
    findings: [],
    verifiedBy: ['gzip_checksums'],
  });
  expect(await detailOf('a.json', gzipSync('[1'), { facts })).toContain('cut short once inflated');
  expect(await detailOf('a.json', gzipSync('[1]'))).toContain('contradicts its extension');
});

test('damaged bytes never make a check throw, and its verdict does not depend on how they arrive', async () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 0x7f, 0x80, 0xff, 0x22)), {
    minLength: 1,
    maxLength: 4,
  });
  const steady = async (name, changes, options) => {
    const bytes = Buffer.from(healthy[name]);
    for (const [at, value] of changes) bytes[at % bytes.length] = value;
    expect(await verdictOf(name, bytes, { ...options, chunk: options.chunk + 30 })).toEqual(
      await verdictOf(name, bytes),
    );
  };
  const names = fc.constantFrom(...Object.keys(healthy));
  await fc.assert(fc.asyncProperty(names, edits, fc.record(chunking), steady), runs(200, 1));
});

test('public sample files raise no finding', async ({ skip }) => {
  const root = process.env.BLOBSIEVE_CONFORMANCE_DIR;
  skip(!root, 'BLOBSIEVE_CONFORMANCE_DIR is not set');
  const names = readdirSync(join(root, 'samples'), { recursive: true }).filter(formatOf);
  expect(names.length).toBeGreaterThan(10);
  for (const name of names) expect(await findingsOf(name, readFileSync(join(root, 'samples', name))), name).toEqual([]);
});
