// Files made by other programs (make-specimens.py), damaged in the ways that storage and transfers damage them.
import { readdirSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { inspect } from '../../shared/checks/inspection.js';
import { FORMATS, formatOf } from '../../shared/checks/structure/formats.js';
import { bytesSource } from '../../shared/formats/chunks.js';
import { editedBytes, edits } from '../support/edits.js';
import { fuzzMs, runs } from '../support/fuzz.js';
import { seeded } from '../support/random.js';
import { settingsWith, verdictOf } from './specimens.js';

const PAGE = 4096;
const TRIES = fuzzMs ? 300 : 12;
const seed = fuzzMs ? Date.now() % 1e9 : 1;

function filesIn(name) {
  const folder = new URL(`../fixtures/${name}/`, import.meta.url);
  return Object.fromEntries(readdirSync(folder).map((file) => [file, readFileSync(new URL(file, folder))]));
}
const files = filesIn('specimens');

/** What vouches for each healthy file. The rest have no checksums, or none that cover all their content. */
const VERIFIED_BY = {
  'gzip.gz': 'gzip_checksums',
  'bzip2.bz2': 'bzip2_checksums',
  'xz.xz': 'xz_checksums',
  'zstd.zst': 'zstd_checksums',
  'info-zip.zip': 'zip_checksums',
  'zip64.zip': 'zip_checksums',
  'streamed.docx': 'zip_checksums',
  'methods.whl': 'zip_checksums',
  'pillow.png': 'png_checksums',
  'snappy.avro': 'avro_checksums',
  'checksums.parquet': 'parquet_checksums',
  'python.json': 'json_parsed',
};

/** The labels that a format keeps outside its checksums, such as times, permissions and schemas, as ranges of bytes. */
const LABELS = {
  gz: () => [[3, 10]],
  bz2: (bytes) => [
    [3, 4],
    [bytes.length - 1, bytes.length],
  ],
  zst: () => [[4, 6]],
  avro: (bytes) => [[4, bytes.indexOf(bytes.subarray(-16))]],
  parquet: (bytes) => [
    [bytes.length - 8 - bytes.readUInt32LE(bytes.length - 8), bytes.length],
    ...matches(bytes, /\x15[\0\x04]\x15/g, 180), // eslint-disable-line no-control-regex
  ],
  zip: (bytes) => matches(bytes, /PK(\x01\x02|\x03\x04|\x05\x06|\x06\x06|\x06\x07|\x07\x08)/g, 72), // eslint-disable-line no-control-regex
};
const matches = (bytes, pattern, length) =>
  [...bytes.toString('latin1').matchAll(pattern)].map(({ index }) => [index, index + length]);

async function statusOf(name, bytes, options) {
  const { findings, verifiedBy } = await verdictOf(name, bytes, options);
  return findings.length > 0 ? 'review' : verifiedBy.length > 0 ? 'ok' : 'unverified';
}

/** Whole pages of text can be zeroed; a page in these can hold zeros by right, or lie where nothing is decoded. */
const MAY_HOLD_ZEROS = /\.(tar|mp4|mov|heic|avif|vhd|sqlite)$|^(encrypted|unchecked|flat)\./;

test('every format that is checked has a specimen', () => {
  const present = new Set(Object.keys(files).map(formatOf));
  expect(FORMATS.filter((format) => format.check && !present.has(format)).map(({ name }) => name)).toEqual([]);
});

describe.each(Object.entries(files))(`%s, from seed ${seed}`, (name, bytes) => {
  const { below } = seeded(seed);
  const tries = (make) => Array.from({ length: TRIES }, make);

  test('is healthy, and `ok` only if something covers it', async () => {
    for (const options of [{}, { chunk: 211 }, { chunk: 1500, breakEvery: 3 }]) {
      const verdict = await verdictOf(name, bytes, options);
      expect(verdict).toMatchObject({ findings: [], notes: [], verifiedBy: [VERIFIED_BY[name] ?? []].flat() });
      expect(verdict.gaps).toHaveLength(VERIFIED_BY[name] ? 0 : 1);
    }
  });

  test('is found when it is cut', async () => {
    // Nothing marks the end of a CSV file, of the last block of Avro, or of the zeros that a tar is padded with.
    const end = name.endsWith('.tar') ? bytes.findLastIndex(Boolean) : bytes.length - 3;
    const isBoundary = (length) =>
      name.endsWith('.avro') && bytes.subarray(length - 16, length).equals(bytes.subarray(-16));
    for (const length of tries(() => 1 + below(end)).filter((each) => !isBoundary(each))) {
      const status = await statusOf(name, bytes.subarray(0, length));
      expect(status, `cut at ${length}`).toMatch(/^table|^fragments/.test(name) ? /review|unverified/ : 'review');
    }
  });

  test('is never `ok` with a zeroed page, which is a finding if the format cannot hold one', async () => {
    for (const at of tries(() => below(Math.max(1, bytes.length - PAGE)))) {
      const status = await statusOf(name, Buffer.from(bytes).fill(0, at, Math.min(bytes.length, at + PAGE)));
      expect(status, `zeroed at ${at}`).toMatch(MAY_HOLD_ZEROS.test(name) ? /review|unverified/ : 'review');
    }
  });

  test('gives one verdict on a flipped byte however the bytes arrive, and not `ok` within checksums', async () => {
    const labels = LABELS[formatOf(name).extensions.split(' ')[0]]?.(bytes) ?? [];
    for (const [at, bits] of tries(() => [below(bytes.length), 1 + below(255)])) {
      const flipped = Buffer.from(bytes);
      flipped[at] ^= bits;
      const status = await statusOf(name, flipped);
      expect(await statusOf(name, flipped, { chunk: 3001 }), `flipped at ${at}`).toBe(status);
      const covered = name !== 'python.json' && !labels.some(([from, to]) => at >= from && at < to);
      if (covered) expect(status, `flipped at ${at} by ${bits}`).not.toBe('ok');
    }
  });

  test.skipIf(/\.(json|csv)$|^fixed/.test(name))(
    'is known by its signature under a name that says nothing',
    async () => {
      expect(await verdictOf('data.bin', bytes)).toEqual(await verdictOf(name, bytes));
      expect(await statusOf('data', bytes.subarray(0, 1100))).toBe('review');
      expect(await statusOf(`${name}.001`, bytes.subarray(0, 1100))).toBe('unverified');
    },
  );
});

test('no edit makes a check throw, or its status depend on how the bytes arrive', async () => {
  const steady = async (name, list, chunk, breakEvery) => {
    const bytes = editedBytes(files[name], list);
    expect(await statusOf(name, bytes, { chunk, breakEvery })).toBe(await statusOf(name, bytes));
  };
  const arrival = [fc.integer({ min: 500, max: 9000 }), fc.constantFrom(undefined, 3)];
  await fc.assert(fc.asyncProperty(fc.constantFrom(...Object.keys(files)), edits(), ...arrival, steady), runs(40));
});

test.each(Object.entries(filesIn('damaged')))('the damage in %s is found', async (name, bytes) => {
  expect((await verdictOf(name, bytes)).findings).toMatchObject([{ check: 'structure' }]);
});

test.each(['plain.sqlite', 'vacuumed.sqlite'])('a zeroed page of a tree in %s is found', async (name) => {
  const bytes = files[name];
  const size = bytes.readUInt16BE(16);
  const interior = [...Array(bytes.length / size).keys()].filter((page) => page > 1 && bytes[page * size] === 5);
  const [page] = interior.length > 0 ? interior : [1];
  const { findings } = await verdictOf(name, Buffer.from(bytes).fill(0, page * size, (page + 1) * size));
  expect(findings).toMatchObject([{ offset: page * size }]);
});

test('a zeroed header in a tar is found, though it looks like the end', async () => {
  const bytes = Buffer.from(files['gnu.tar']);
  const second = bytes.indexOf('././@LongLink');
  expect((await verdictOf('a.tar', bytes.fill(0, second, second + 1024))).findings).toMatchObject([{ offset: second }]);
});

test.each([
  ['a.jpg', 'pillow.png', 'ok', 'PNG'],
  ['a.png', 'baseline.jpg', 'unverified', 'JPEG'],
  ['a.tar.gz', 'gnu.tar', 'unverified', 'tar'],
  ['a.apk', 'gzip.gz', 'ok', 'gzip'],
])('%s that is really %s is noted while it is whole, and found when it is cut', async (name, real, status, format) => {
  expect(await statusOf(name, files[real])).toBe(status);
  expect((await verdictOf(name, files[real])).notes).toEqual([expect.stringContaining(`its format is ${format}`)]);
  expect(await statusOf(name, files[real].subarray(0, 3000))).toBe('review');
});

test('bytes that no checksum covers keep a file from being `ok`', async () => {
  const [png, zip] = [files['pillow.png'], files['info-zip.zip']];
  expect(await statusOf('a.png', Buffer.concat([png, Buffer.from('more')]))).toBe('unverified');
  expect(await statusOf('a.jar', Buffer.concat([Buffer.from('#!/bin/sh\n'), zip]))).toBe('unverified');
  expect(await statusOf('a.zip', Buffer.from(zip).fill(0, 10, 14))).toBe('unverified');
  expect(await statusOf('a.gz', Buffer.concat([gzipSync('a'), Buffer.alloc(PAGE)]))).toBe('unverified');
});

test('zeros in a binary journal or in VHDL are no finding, and a long run in text is reported once', async () => {
  expect(await statusOf('000003.log', Buffer.alloc(9000).fill(1, 0, 20))).toBe('unverified');
  expect(await statusOf('adder.vhd', Buffer.from('library ieee;\n'.repeat(90)))).toBe('unverified');
  const settings = settingsWith({ zero_run: { min_length: 600 } });
  const { findings } = await verdictOf('a.log', Buffer.alloc(2000, 'a').fill(0, 700, 1400), { settings });
  expect(findings).toMatchObject([{ check: 'zero_run', offset: 700 }]);
});

test('a checkpoint of the first version keeps its hashes, and the structure is followed afresh', async () => {
  const bytes = files['baseline.jpg'];
  const from = {
    offset: 9000,
    zero_run: { open: 0, runs: 0, total: 0 },
    structure: { mark: { offset: 9000, state: 192 } },
  };
  const damaged = Buffer.from(bytes).fill(0, 2000, 2000 + PAGE);
  const object = { name: 'a.jpg', size: bytes.length, type: 'block' };
  const inspection = await inspect(object, bytesSource(damaged), settingsWith(), { from });
  expect((await inspection.run()).findings).toMatchObject([{ check: 'structure' }]);
});
