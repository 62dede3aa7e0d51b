import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ZipFile } from 'yazl';
import { MAX_ARCHIVE_ENTRIES } from '../../shared/formats/limits.js';
import { readObject } from '../../shared/formats/read.js';
import { readRecords } from '../../shared/formats/stream.js';
import { runs } from '../support/fuzz.js';
import { tar, tarEntry } from '../support/tar.js';
import { chunkSizes } from './arbitraries.js';
import { avroFile } from './containers.js';
import { chunkedSource, lines, read, readInAppends, readInSegments, settingsOf } from './read.js';

function zip(files, options) {
  const archive = new ZipFile();
  for (const [name, content] of Object.entries(files)) archive.addBuffer(Buffer.from(content), name, options);
  archive.end(options);
  return buffer(archive.outputStream);
}

const PACKERS = {
  tar,
  'tar.gz': (files) => gzipSync(tar(files)),
  zip,
  'stored zip64': (files) => zip(files, { compress: false, forceZip64Format: true }),
};
const PNG = Buffer.from('\x89PNG\r\n\x1a\n', 'latin1');
const recordsOf = (text) => text.trim().split('\n');

describe.each(Object.entries(PACKERS))('%s', (_, pack) => {
  test('gives each entry as the object that it would be, resumes within any, and numbers the records on', async () => {
    const files = {
      'a.json': lines(9000),
      'empty.log': '',
      [`${'deep/'.repeat(30)}users.csv`]: `user\n${'al\n'.repeat(9000)}`,
      'w3c.log.gz': gzipSync(`#Fields: a b\n${'1 2\n'.repeat(9000)}`),
      'b.avro': avroFile('int', [[7]]),
      'inner.zip': await zip({ 'c.log': 'the end' }),
    };
    const expected = [
      ...recordsOf(lines(9000)),
      ...Array(9000).fill('{"user":"al"}'),
      ...Array(9000).fill('{"a":"1","b":"2"}'),
      '7',
      '{"message":"the end"}',
    ];
    const bytes = await pack(files);
    for (const relation of ['same', 'changed']) {
      const { records, rejects, cursors, ending } = await readInSegments(bytes, { relation });
      expect([records.join() === expected.join(), rejects, ending]).toEqual([true, [], 'complete']);
      expect(cursors.at(-1)).toMatchObject({ offset: bytes.length, records: expected.length });
      expect(JSON.stringify(cursors)).not.toMatch(/users|deep/);
    }
    let next = 0;
    for await (const batch of readObject(chunkedSource(bytes), settingsOf(), { origin: {}, tail: 'closed' })) {
      if (batch.count > 0) expect(batch.at(0).position).toBe(next);
      next += batch.count;
    }
  });

  test('leaves out what holds no records, and names the entry of each reject', async () => {
    const files = {
      '__MACOSX/._a.json': '\0\x05\x16\x07',
      'job/_SUCCESS': 'done',
      'logo.png': PNG,
      'a.json': '{"a":\n{"a":1}\n',
    };
    expect(await read(await pack(files))).toMatchObject({
      records: ['{"a":1}'],
      rejects: [
        { reason: expect.stringMatching(/^entry "logo.png": .*PNG/) },
        { reason: expect.stringMatching(/^entry "a.json": invalid JSON/), line: 1 },
      ],
      ending: 'complete',
    });
  });

  test('whose last entry the settings keep from being read can be read after a correction', async () => {
    const bytes = await pack({ 'a.json': '{"events":[{"a":1}]}' });
    const after = await read(bytes, { record_location: 'event' });
    expect(after).toMatchObject({ ending: 'unsupported', reason: expect.stringContaining('entry "a.json"') });
    expect((await read(bytes, { record_location: 'events', after, relation: 'same' })).records).toEqual(['{"a":1}']);
  });

  test('that gains entries gives only those, and one with other content all', async () => {
    const after = await read(await pack({ 'a.json': lines(2) }));
    expect(await read(await pack({ 'a.json': lines(2), 'b.json': lines(1, 2) }), { after })).toMatchObject({
      records: { length: 1 },
      restarted: false,
    });
    expect(await read(await pack({ 'a.json': lines(2).replace('0', '5') }), { after })).toMatchObject({
      records: { length: 2 },
      restarted: true,
    });
  });

  test('that is cut short is damaged, and gives each record once when the rest arrives', async () => {
    const bytes = await pack({ 'a.json': lines(300), 'b.csv': `id,name\n${'1,x\n'.repeat(300)}` });
    const whole = await read(bytes);
    const cuts = [0.1, 0.5, 0.8, 0.93].map((share) => Math.floor(bytes.length * share));
    expect(await readInAppends(bytes, cuts)).toEqual({ records: whole.records, rejects: [], ending: 'complete' });
    const after = await read(bytes.subarray(0, cuts[1]));
    expect(after).toMatchObject({ rejects: [], ending: 'damaged' });
    expect([...after.records, ...(await read(bytes, { after })).records]).toEqual(whole.records);
  });

  test('with bytes changed gives valid records, the same in any chunks and from any cursor', async () => {
    const inner = await zip({ 'd.log': 'the end' });
    const files = {
      [`${'long/'.repeat(25)}a.json`]: lines(3),
      'b.csv': 'id,user\n1,al\n',
      'c.gz': gzipSync('{}\n'),
      inner,
    };
    const sound = await pack(files);
    // Most of a tar archive is padding.
    const places = [...sound.keys()].filter((at) => sound[at] !== 0 || sound[at - 2] !== 0);
    const edit = fc.tuple(fc.constantFrom(...places), fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 0x37, 0xff)));
    const edits = fc.array(edit, { minLength: 1, maxLength: 3 });
    const property = fc.asyncProperty(edits, fc.nat(4 * sound.length), chunkSizes, async (changes, length, chunks) => {
      const changed = Buffer.from(sound);
      for (const [at, value] of changes) changed[at] = value;
      const bytes = changed.subarray(0, length);
      const whole = await read(bytes);
      expect(whole.records.filter((record) => JSON.parse(record) === undefined)).toEqual([]);
      expect((await readInSegments(bytes)).records).toEqual(whole.records);
      expect((await read(bytes, { after: whole, relation: 'same' })).records).toEqual([]);
      // How much zlib gives before it meets damage depends on the chunks.
      const chunked = await read(bytes, { chunks });
      expect(chunked.ending === 'complete').toBe(whole.ending === 'complete');
      if (whole.ending === 'complete' && whole.rejects.length === 0) expect(chunked.records).toEqual(whole.records);
    });
    await fc.assert(property, runs(15));
  });

  test('can be read from a stream', async () => {
    const records = [];
    for await (const record of readRecords([await pack({ a: 'one', b: 'two' })])) records.push(record.body);
    expect(records).toEqual(['one', 'two']);
  });
});

test('a zip entry that does not match its checksum is damage', async () => {
  const bytes = await zip({ 'a.log': 'one\ntwo\n' }, { compress: false });
  bytes.write('T', bytes.indexOf('two'));
  expect(await read(bytes)).toMatchObject({ ending: 'damaged', reason: expect.stringContaining('checksum') });
});

test('a link is left out with a warning, and archives that were joined are read to the end', async () => {
  const bytes = Buffer.concat([tarEntry('link', '', '2'), tar({ a: 'one' }), tar({ b: 'two' })]);
  expect(await read(bytes)).toMatchObject({ records: { length: 2 }, warnings: [expect.stringContaining('links')] });
});

test('many small entries take one download', async () => {
  const bytes = await zip(Object.fromEntries(Array.from({ length: 200 }, (_, n) => [`${n}.json`, lines(1, n)])), {
    compress: false,
  });
  const { records, fetched } = await read(bytes);
  expect([records.length, fetched]).toEqual([200, 2 * bytes.length]);
});

describe('limits', () => {
  test('a zip that states too much gives nothing, and one that understates it is damaged', async () => {
    const stating = async (size) => {
      const bytes = await zip({ 'a.json': lines(2000) });
      bytes.writeUInt32LE(size, bytes.indexOf('PK\x01\x02') + 24);
      return read(bytes);
    };
    expect(await stating(2 ** 31)).toMatchObject({
      records: [],
      reason: expect.stringContaining('decompresses to more than'),
    });
    expect(await stating(100)).toMatchObject({ records: [], ending: 'damaged' });
  });

  test('entries that share their bytes are refused', async () => {
    const bytes = await zip({ a: 'one', b: 'one' });
    bytes.writeUInt32LE(0, bytes.lastIndexOf('PK\x01\x02') + 42);
    expect(await read(bytes)).toMatchObject({ records: [], ending: 'damaged' });
  });

  test('what entries decompress to is counted for them all, and across cursors', async () => {
    const bytes = tar({ 'a.gz': gzipSync(lines(10)), 'b.gz': gzipSync(lines(10)), 'c.gz': gzipSync(lines(10)) });
    const { cursor } = await read(bytes, { batches: 1 });
    const nearly = { cursor: { ...cursor, expanded: 2 ** 30 - 2.5 * Buffer.byteLength(lines(10)) } };
    expect(await read(bytes, { after: nearly, relation: 'same' })).toMatchObject({
      records: { length: 10 },
      ending: 'unsupported',
    });
  });

  test('archives lie two deep at most', async () => {
    const thrice = tar({ 'a.tar': tar({ 'b.tar': tar({ c: 'deep' }) }) });
    expect(await read(thrice)).toMatchObject({ records: [], reason: expect.stringContaining('within 2 others') });
  });

  test('reading stops after the last entry that is allowed', async () => {
    const bytes = Buffer.concat([
      Buffer.alloc(512 * (MAX_ARCHIVE_ENTRIES - 1), tarEntry('link', '', '2')),
      tar({ a: 'one', b: 'two' }),
    ]);
    expect(await read(bytes)).toMatchObject({
      records: ['{"message":"one"}'],
      reason: expect.stringContaining('entries'),
    });
  });
});
