// The decoders against the real compressors and archivers, and against bombs in a process with little memory.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deflateSync } from 'node:zlib';
import { compress as snappy } from 'snappyjs';
import { afterAll, expect, test } from 'vitest';
import { ChunkReader, gather } from '../../shared/formats/chunks.js';
import { CODECS } from '../../shared/formats/compression/codecs.js';
import { chunkedSource, lines, read } from '../formats/read.js';
import { seeded } from '../support/random.js';
import { install } from './programs.js';

const MiB = 2 ** 20;
const SEED = 7;
const PACKAGES = { lz4: 'lz4-c', xz: 'xz-tools' };
const folder = mkdtempSync(join(tmpdir(), 'blobsieve-compressors-'));
afterAll(() => rmSync(folder, { recursive: true }));

/** Runs the host's program if it has one. */
function run(command, input) {
  const [name, ...args] = command.split(' ');
  const program = spawnSync(name, ['-h'], { input: '' }).error
    ? join(install(PACKAGES[name] ?? name), 'bin', name)
    : name;
  return execFileSync(program, args, { input, cwd: folder, maxBuffer: 256 * MiB });
}

const random = seeded(SEED);
const MIXED = Buffer.concat([
  Buffer.from(lines(30_000)),
  Buffer.from(Array.from({ length: 200_000 }, () => random.below(256))),
  Buffer.alloc(3 * MiB),
  Buffer.from(Array.from({ length: 500_000 }, () => random.pick([0, 0, 0, 0, 1, 255]))),
]);

test.each([
  ...[
    'bzip2 -1',
    'bzip2 -9',
    'xz -0',
    'xz --lzma2=preset=1,dict=64MiB',
    'xz -1 -T2 --block-size=1MiB -Csha256',
    'xz -1 -Cnone',
  ],
  ...['xz -Ccrc32 --lzma2=preset=2,lc=1,lp=2,pb=3,dict=4KiB', 'lz4 -1', 'lz4 -q -9 -B4 -BD -BX', 'lz4 --no-frame-crc'],
])(`what "%s" writes comes back exactly (seed ${SEED})`, async (command) => {
  for (const plain of [MIXED, Buffer.from('a'), Buffer.alloc(0)]) {
    const stored = run(`${command} -c`, plain);
    const { decompress } = await CODECS.find(({ matches }) => matches(stored)).load();
    const output = await gather(decompress(new ChunkReader(chunkedSource(stored, [1, 70_001]).read(0), command)));
    expect(output.equals(plain)).toBe(true);
  }
});

test.each([
  ['--lzma2=dict=96MiB,mf=hc3,mode=fast', 'limit of 64MiB'],
  ['--delta --lzma2=preset=0', 'filter'],
])('xz %s is refused by name', async (options, why) => {
  expect(await read(run(`xz -c ${options}`, 'a'))).toMatchObject({
    ending: 'unsupported',
    reason: expect.stringContaining(why),
  });
});

test.each([
  ...['gnu', 'pax', 'ustar', 'v7'].map((format) => `tar --format=${format} -cf - logs`),
  ...['zip -qr - logs', 'zip -qr -0 - logs', 'zip -qr -Z bzip2 - logs'],
])('the entries of "%s" are read', async (command) => {
  const deep = join(folder, 'logs', /gnu|pax|zip/.test(command) ? 'é'.repeat(100) : 'short');
  rmSync(join(folder, 'logs'), { recursive: true, force: true });
  mkdirSync(deep, { recursive: true });
  writeFileSync(join(deep, 'users.csv'), 'user\nal\n');
  writeFileSync(join(folder, 'logs/a.json'), lines(3000));
  const { records, ...rest } = await read(run(command));
  expect([records.length, records.includes('{"user":"al"}'), rest]).toMatchObject([
    3001,
    true,
    { rejects: [], ending: 'complete' },
  ]);
});

const repeated = (bytes, times) => Buffer.concat(Array(times).fill(bytes));
const word = (value) => Buffer.from(Uint32Array.of(value).buffer).swap32();
const LINE = '{"level":"info","text":"again"}\n';
const PLAIN = Buffer.alloc(16 * MiB, LINE);
const sized = (block) => Buffer.concat([word(block.length), block]);
const JAVA_HEADER = Buffer.from('\x82SNAPPY\0\0\0\0\x01\0\0\0\x01', 'latin1');

function packed(command, entry) {
  const names = Array.from({ length: 256 }, (_, n) => `${n}.log`);
  for (const name of names) writeFileSync(join(folder, name), entry);
  return run(`${command} ${names.join(' ')}`);
}

/** Each holds well over 1 GiB. LZ4 and snappy cannot shrink anything 500 times, so theirs lie within another layer. */
const BOMBS = {
  bzip2: () => repeated(run('bzip2 -1c', PLAIN.subarray(0, 96_000)), 12_000),
  'bzip2, of zeros': () => repeated(run('bzip2 -c', Buffer.alloc(16 * MiB)), 256),
  xz: () => repeated(run('xz -0c', PLAIN), 256),
  zlib: () => deflateSync(repeated(deflateSync(PLAIN), 256)),
  lz4: () => run('lz4 -c', repeated(run('lz4 -c', PLAIN), 256)),
  "Hadoop's snappy": () => repeated(run('xz -0c', Buffer.concat([word(PLAIN.length), sized(snappy(PLAIN))])), 256),
  "Java's snappy": () => repeated(run('xz -0c', Buffer.concat([JAVA_HEADER, sized(snappy(PLAIN))])), 256),
  tar: () => packed('tar -cf -', deflateSync(deflateSync(PLAIN))),
  'tar, of padding': () =>
    Buffer.concat([deflateSync(run('tar -cf - --no-recursion .')), repeated(deflateSync(Buffer.alloc(16 * MiB)), 80)]),
  zip: () => packed('zip -q -', deflateSync(PLAIN)),
};

const READ_ALL = `
  import { createReadStream, readFileSync } from 'node:fs';
  import { readRecords } from ${JSON.stringify(new URL('../../dist/shared/index.js', import.meta.url))};
  const [, path, streamed] = process.argv;
  let records = 0;
  try {
    for await (const record of readRecords(streamed ? createReadStream(path) : readFileSync(path))) records++;
  } catch ({ message }) {
    console.log(JSON.stringify({ message, records, megabytes: process.resourceUsage().maxRSS / 1024 }));
  }`;

function refusalOf(bytes, ...more) {
  const path = join(folder, 'bomb');
  writeFileSync(path, bytes);
  const args = ['--max-old-space-size=128', '--input-type=module', '-e', READ_ALL, path, ...more];
  const { message, records, megabytes } = JSON.parse(execFileSync(process.execPath, args));
  expect(message).toContain('decompresses to more than');
  expect(megabytes).toBeLessThan(400);
  return records;
}

test.each(Object.keys(BOMBS))('a bomb of %s is refused after 2 MiB of records at most, within 400 MB', (name) => {
  expect(refusalOf(BOMBS[name]()) * LINE.length).toBeLessThanOrEqual(2 * MiB);
});

test('a bomb that arrives as a stream, and cannot be measured first, is refused at the limit', () => {
  expect(refusalOf(BOMBS['bzip2, of zeros'](), 'streamed')).toBe(0);
});

test('a bomb that is uploaded again gives nothing a second time, however far it had been read', async () => {
  const stream = run('bzip2 -1c', PLAIN.subarray(0, 96_000));
  const after = await read(repeated(stream, 40));
  expect(after).toMatchObject({ records: { length: 120_000 }, ending: 'complete' });
  expect(await read(repeated(stream, 20_000), { after })).toMatchObject({
    records: [],
    restarted: false,
    cursor: after.cursor,
    reason: expect.stringContaining('decompresses to more than'),
  });
});

test.each(['bzip2 -1c', 'xz -0c', 'zstd -c'])(
  'a log that "%s" shrinks over 500 times is read whole',
  async (command) => {
    const stored = run(command, PLAIN.subarray(0, 4 * MiB));
    expect(stored.length * 500).toBeLessThan(4 * MiB);
    expect(await read(stored)).toMatchObject({ records: { length: (4 * MiB) / LINE.length }, ending: 'complete' });
  },
);
