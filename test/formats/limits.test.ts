import { deflateRawSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import * as limits from '../../shared/formats/limits.js';
import { readObject } from '../../shared/formats/read.js';
import { avroFile, long } from './containers.js';
import { read, settingsOf } from './read.js';
import { copied, zstdFrame } from './written.js';

const MiB = 2 ** 20;
const objectOf = (length) => `{"a":"${'x'.repeat(length - 8)}"}`;
const nested = (depth) => `{"a":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}}`;
const outcome = ({ records, rejects, reason }) => [records.length, rejects[0]?.reason ?? reason];
const saying = (text) => expect.stringContaining(text);

/** Reads `head`, `count` times `body`, and `end`, none of it held at once. Gives the most buffer that a record lay in. */
async function readRepeated([head, body, count, end], size = Infinity) {
  const source = {
    size,
    async *read() {
      yield Buffer.from(head);
      for (let turn = 0; turn < count; turn++) yield body;
      yield Buffer.from(end);
    },
  };
  const result = { records: { length: 0 }, rejects: [], buffer: 0 };
  for await (const batch of readObject(source, settingsOf(), { origin: {}, tail: 'closed' })) {
    result.records.length += batch.count;
    result.rejects.push(...batch.rejects);
    result.reason = batch.ending?.reason;
    if (batch.count > 0) result.buffer = Math.max(result.buffer, batch.at(0).bytes.buffer.byteLength);
  }
  return result;
}

describe('max_record_size', () => {
  test.each([
    ['lines', (record) => `{}\n${record}\n{}\n`],
    ['concatenated values', (record) => `{}${record}{}`],
    ['an array', (record) => `[{},${record},{}]`],
    ['repaired lines', (record) => `{}\n${record.replaceAll('"', "'")}\n{}\n`],
    ['CSV', (record) => `a,b\n1,2\n1,"${'x\n'.repeat(record.length).slice(0, record.length - 4)}"\n1,2\n`],
    ['Avro', (record) => avroFile('string', [['', 'x'.repeat(record.length - 2), '']])],
    [
      'Parquet',
      (record) => copied(`SELECT unnest(['', repeat('x', ${record.length - 8}), '']) AS a`, 'FORMAT parquet'),
    ],
  ])('in %s', async (_, around) => {
    const options = { max_record_size: 3000, chunks: [700] };
    expect(outcome(await read(await around(objectOf(3000)), options))).toEqual([3, undefined]);
    for (const length of [3001, 20_000]) {
      expect(outcome(await read(await around(objectOf(length)), options))).toEqual([2, saying('max_record_size')]);
    }
  });

  test('is 16 MiB by default, and a larger record leaves only its start in the reject', async () => {
    expect(outcome(await read(`${objectOf(16 * MiB)}\n{}`))).toEqual([2, undefined]);
    expect(await read(`${objectOf(16 * MiB + 1)}\n{}`)).toMatchObject({
      records: ['{}'],
      rejects: [{ truncated: true, offset: 0, text: objectOf(MiB).slice(0, limits.OVERSIZE_SAMPLE) }],
    });
  });

  test('cannot be set past its own limit', () => {
    expect(settingsOf({ max_record_size: '256MiB' }).max_record_size).toBe(256 * MiB);
    expect(() => settingsOf({ max_record_size: 256 * MiB + 1 })).toThrow('256MiB');
  });
});

describe('memory stays flat', () => {
  test('through a one-line envelope of 500 MB', async () => {
    const body = Buffer.from(`${objectOf(999)},`.repeat(1000));
    const { records, rejects, buffer } = await readRepeated(['{"Records":[', body, 500, '{}]}']);
    expect([records.length, rejects, buffer <= MiB]).toEqual([500_001, [], true]);
  });

  test('past a record many times the limit', async () => {
    const result = await readRepeated(['{"a":"', Buffer.alloc(MiB, 'x'), 100, '"}\n{}\n']);
    expect([...outcome(result), result.buffer < 40 * MiB]).toEqual([1, saying('larger than 16MiB'), true]);
  });
});

test('nesting', async () => {
  const { MAX_NESTING } = limits;
  expect(outcome(await read(`${nested(MAX_NESTING)}\n{}`))).toEqual([2, undefined]);
  expect(outcome(await read(`${nested(MAX_NESTING + 1)}\n{}`))).toEqual([1, saying('1000 levels')]);
  expect(outcome(await read('['.repeat(MiB)))).toEqual([0, saying('1000 levels')]);
  const chain = { type: 'record', name: 'Link', fields: [{ name: 'next', type: ['null', 'Link'] }] };
  const links = (depth) => avroFile(chain, [{ count: 1, bytes: Buffer.alloc(depth, 2).fill(0, depth - 1) }]);
  expect(outcome(await read(links(MAX_NESTING)))).toEqual([1, undefined]);
  expect(outcome(await read(links(MAX_NESTING + 1)))).toEqual([0, saying('1000 levels')]);
});

test('an OTLP document', async () => {
  const opening = '{"resourceLogs":[{"scopeLogs":[{"logRecords":[{}]}]}]';
  const document = (length) => [opening, Buffer.alloc(MiB, ' '), 63, '}'.padStart(length - 63 * MiB - opening.length)];
  expect(outcome(await readRepeated(document(limits.MAX_OTLP_DOCUMENT)))).toEqual([1, undefined]);
  expect(outcome(await readRepeated(document(limits.MAX_OTLP_DOCUMENT + 1)))).toEqual([0, saying('64MiB')]);
});

test('objects and arrays in an OTLP item, and in its resource', async () => {
  const most = limits.MAX_OTLP_CONTAINERS;
  const holding = (count) => `{"note":"\\"{[","attributes":[${Array(count - 2).fill('{}')}]}`;
  const document = (resource, item) =>
    `{"resourceLogs":[{"resource":${resource},"scopeLogs":[{"logRecords":[${item},{}]}]}]}`;
  expect(outcome(await read(document(holding(most), holding(most))))).toEqual([2, undefined]);
  expect(outcome(await read(document('{}', holding(most + 1))))).toEqual([1, saying('250,000 objects')]);
  const crowded = document(holding(most + 1), '{}');
  expect(await read(crowded)).toMatchObject({ records: { length: 1 }, warnings: [saying('250,000 objects')] });
});

test('CSV columns, and the size of the header', async () => {
  const table = (columns, name = '') =>
    `${Array.from({ length: columns }, (_, n) => `c${n}${name}`)}\n${Array(columns).fill(1)}\n`;
  expect(outcome(await read(table(limits.MAX_CSV_COLUMNS), { format: 'csv' }))).toEqual([1, undefined]);
  expect(outcome(await read(table(limits.MAX_CSV_COLUMNS + 1), { format: 'csv' }))).toEqual([0, saying('columns')]);
  expect(outcome(await read(table(1, 'x'.repeat(4 * MiB - 2)), { format: 'csv' }))).toEqual([1, undefined]);
  expect(outcome(await read(table(1, 'x'.repeat(4 * MiB - 1)), { format: 'csv' }))).toEqual([0, saying('4MiB')]);
});

test('layers of compression', async () => {
  const thrice = gzipSync(zstdFrame([gzipSync('{}')]));
  expect(outcome(await read(thrice))).toEqual([1, undefined]);
  expect(outcome(await read(gzipSync(thrice)))).toEqual([0, saying('3 layers')]);
});

test('decompressed size', async () => {
  // Each line is 1 MiB, and quick to read.
  const member = gzipSync(`${objectOf(MiB - 1)}\n`);
  const count = limits.FREE_EXPANSION / MiB;
  const over = await readRepeated(['', member, count, gzipSync('{}\n')]);
  expect(outcome(over)).toEqual([count, saying('decompresses to more than 1024MiB')]);
  expect([2, 3].map((size) => limits.expansionLimit(size * MiB))).toEqual([1024 * MiB, 1500 * MiB]);
});

test('bad records', async () => {
  const table = (bad) => `a,b\n${'1,2\n'.repeat(99)}${'1\n'.repeat(bad)}3,4\n`;
  const most = limits.FREE_REJECTS;
  expect(await read(gzipSync(table(most)))).toMatchObject({ rejects: { length: most }, ending: 'complete' });
  const bytes = gzipSync(table(most + 1000));
  const after = await read(bytes);
  expect(after).toMatchObject({ records: { length: 99 }, ending: 'unsupported', reason: saying('bad records') });
  expect(await read(bytes, { after, relation: 'same' })).toMatchObject({
    records: ['{"a":"3","b":"4"}'],
    rejects: { length: most + 1000 - after.rejects.length },
    ending: 'complete',
  });
  const large = `${table(most + 1000)}${'\n'.repeat(most * limits.STORED_FOR_A_REJECT)}`;
  expect((await read(large)).ending).toBe('complete');
});

test('the window of a zstd frame', async () => {
  expect(outcome(await read(zstdFrame([Buffer.from('{}')], 17 << 3)))).toEqual([1, undefined]);
  expect(outcome(await read(zstdFrame([Buffer.from('{}')], (17 << 3) + 1)))).toEqual([0, saying('128MiB')]);
});

test('an Avro block, stored and decompressed', async () => {
  const { MAX_AVRO_BLOCK } = limits;
  const empty = avroFile('null', []);
  const claiming = (length) => Buffer.concat([empty, long(1), long(length)]);
  expect((await read(claiming(MAX_AVRO_BLOCK))).reason).toContain('cut short');
  expect((await read(claiming(MAX_AVRO_BLOCK + 1))).reason).toContain('limit of 64MiB');
  const inflating = (length) => {
    const stored = deflateRawSync(Buffer.alloc(length), { level: 1 });
    return Buffer.concat([avroFile('null', [], 'deflate'), long(1), long(stored.length), stored, empty.subarray(-16)]);
  };
  expect((await read(inflating(MAX_AVRO_BLOCK))).reason).toContain('more than its records');
  expect((await read(inflating(MAX_AVRO_BLOCK + 1))).reason).toContain('limit of 64MiB');
});

describe('Parquet', () => {
  test('footer', async () => {
    const file = Buffer.alloc(17 * MiB);
    file.write('PAR1');
    file.write('PAR1', file.length - 4);
    file.writeUInt32LE(limits.MAX_PARQUET_FOOTER, file.length - 8);
    expect((await read(file)).reason).toContain('corrupt');
    file.writeUInt32LE(limits.MAX_PARQUET_FOOTER + 1, file.length - 8);
    expect((await read(file)).reason).toContain('limit of 16MiB');
  });

  test('that must be held whole', async () => {
    const stream = (length) => ['PAR1\x15', Buffer.alloc(MiB), 127, Buffer.alloc(length - 127 * MiB - 5)];
    expect((await readRepeated(stream(limits.MAX_BUFFERED_PARQUET))).reason).toContain('no footer');
    expect((await readRepeated(stream(limits.MAX_BUFFERED_PARQUET + 1))).reason).toContain('limited to 128MiB');
  });

  test('pages', async () => {
    const file = await copied("SELECT repeat('x', 9) AS a", 'FORMAT parquet, COMPRESSION gzip');
    // The first page's header: a data page of one value, with the decompressed size that it claims.
    const claiming = (size) => {
      const fields = [[0x15, 0, 0x15], long(size), [0x15, 2, 0x2c, 0x15, 2, 0x15, 0, 0, 0]];
      const copy = Buffer.from(file);
      Buffer.concat(fields.map((field) => Buffer.from(field))).copy(copy, 4);
      return copy;
    };
    expect((await read(claiming(limits.MAX_PARQUET_PAGES - 16))).reason).toContain('corrupt');
    expect((await read(claiming(limits.MAX_PARQUET_PAGES - 15))).reason).toContain('over 512MiB');
  });
});
