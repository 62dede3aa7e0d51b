import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { parquetMetadata } from 'hyparquet';
import { decompressPage } from 'hyparquet/src/datapage.js';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { compress, uncompress } from 'snappyjs';
import { expect, test } from 'vitest';
import { decodeRuns } from '../../shared/formats/parquet/runs.js';
import { fromSnappyBlock, snappyBlock } from '../../shared/formats/snappy/block.js';
import { runs } from '../support/fuzz.js';
import { long } from './containers.js';
import { read, readInSegments, valuesOf } from './read.js';
import { copied } from './written.js';

const query = (count) =>
  `SELECT range AS n, CASE WHEN n % 3 > 0 THEN [{'s': 'v' || n % 5}, NULL] END AS list FROM range(${count})`;
const rows = (count) =>
  Array.from({ length: count }, (_, n) => ({ n, list: n % 3 > 0 ? [{ s: `v${n % 5}` }, null] : null }));
const parquet = (sql, options = '') => copied(sql, `FORMAT parquet, ROW_GROUP_SIZE 4096 ${options}`);

test.each(['uncompressed', 'snappy', 'gzip', 'zstd', 'brotli', 'lz4_raw'])('pages compressed as %s', async (codec) => {
  expect(await valuesOf(await parquet(query(300), `, COMPRESSION ${codec}`))).toEqual(rows(300));
});

test('nested rows stay whole through a page that is decoded in parts', async () => {
  expect(await valuesOf(await parquet(query(5000)))).toEqual(rows(5000));
  const lists = await valuesOf(await parquet('SELECT range(range * 300) AS list FROM range(6)'));
  expect(lists.map(({ list }) => list.length)).toEqual([0, 300, 600, 900, 1200, 1500]);
});

test('the encodings of format version 2, an empty file, and a file compressed as a whole', async () => {
  expect(await valuesOf(await parquet(query(300), ', PARQUET_VERSION v2'))).toEqual(rows(300));
  expect(await valuesOf(await parquet(query(0)))).toEqual([]);
  expect(await valuesOf(gzipSync(await parquet(query(3))))).toEqual(rows(3));
});

test.each([
  ['9007199254740993::BIGINT', '9007199254740993'],
  ['18446744073709551615::UBIGINT', '18446744073709551615'],
  ['4294967295::UINTEGER', '4294967295'],
  ['-0.05::DECIMAL(4,2)', '-0.05'],
  ["'12345678901234567890.123456789'::DECIMAL(38,9)", '12345678901234567890.123456789'],
  ['1.1::FLOAT', '1.1'],
  ['2::DOUBLE', '2.0'],
  ["'-inf'::DOUBLE", '"-Infinity"'],
  ["DATE '2026-01-02'", '"2026-01-02"'],
  ["TIME '10:00:01.5'", '"10:00:01.500000"'],
  ["'2026-01-02 10:00:00.123456789'::TIMESTAMP_NS", '"2026-01-02T10:00:00.123456789"'],
  ["TIMESTAMPTZ '2026-01-02 10:00:00+01'", '"2026-01-02T09:00:00.000000Z"'],
  ["INTERVAL '1 month 2 days'", '{"months":1,"days":2,"milliseconds":0}'],
  ["'\\xFF\\x00'::BLOB", '"/wA="'],
  ["'550e8400-e29b-41d4-a716-446655440000'::UUID", '"550e8400-e29b-41d4-a716-446655440000"'],
  [`'{"a":\n9007199254740993}'::JSON`, '{"a":9007199254740993}'],
  ["MAP {'__proto__': 1.5, '2': NULL, '1': 0}", '{"__proto__":1.5,"2":null,"1":0.0}'],
  ["{'a': [[1], []], 'b': {'c': NULL::INT}}", '{"a":[[1],[]],"b":{"c":null}}'],
])('%s is exact', async (value, json) => {
  const bytes = await parquet(`SELECT ${value} AS v UNION ALL SELECT NULL`);
  expect((await read(bytes)).records).toEqual([`{"v":${json}}`, '{"v":null}']);
});

test('a column is spelled the same by itself, in structs, and in a list, which the library puts together', async () => {
  const piece = fc.constantFrom('a', 'text ', '"', '\\', '\n', '\0', '\x1f', '\x7f', 'é', '😀', '\ufeff', '!#[]');
  const text = fc.array(piece).map((pieces) => Buffer.from(pieces.join('')));
  const blob = fc
    .oneof(text, text, fc.uint8Array().map(Buffer.from))
    .map((bytes) => `unhex('${bytes.toString('hex')}')`);
  const values = fc.oneof(
    ...[
      blob,
      text.map((bytes) => `decode(unhex('${bytes.toString('hex')}'))`),
      fc.bigInt(-(2n ** 62n), 2n ** 62n).map((number) => `${number}::BIGINT`),
      fc.double().map((number) => `'${number}'::DOUBLE`),
      fc.integer().map((number) => `make_timestamp(${number}::BIGINT * 1001)`),
      fc
        .oneof(fc.integer(), fc.constantFrom(0, 9, 10, 1e9, 2 ** 31 - 1, 2 ** 31))
        .map((number) => `(${number})::BIGINT`),
      fc.uuid().map((uuid) => `'${uuid}'::UUID`),
      fc.boolean().map(String),
    ].map((value) => fc.array(fc.option(value, { nil: 'NULL' }), { minLength: 1 })),
  );
  const options = fc.constantFrom('', ', DICTIONARY_SIZE_LIMIT 0', ', PARQUET_VERSION v2');
  const property = fc.asyncProperty(values, options, async (some, option) => {
    const struct = "CASE WHEN n % 4 > 0 THEN {'inner': CASE WHEN n % 4 > 1 THEN {'v': v, 'n': n} END, 'v': v} END";
    const from = `FROM (SELECT unnest([${some}]) AS v), range(12) AS counted(n) ORDER BY n, v`;
    const recordsOf = async (columns) => (await read(await parquet(`SELECT ${columns} ${from}`, option))).records;
    const [direct, listed] = [await recordsOf(`v, ${struct} AS s`), await recordsOf(`[{'v': v, 's': ${struct}}] AS l`)];
    expect([direct.length, direct.map((record) => `{"l":[${record}]}`)]).toEqual([12 * some.length, listed]);
  });
  await fc.assert(property, runs(40));
});

test('a column that is noted to hold JSON gives it back, and any other bytes in it as text', async () => {
  const stored = ['{"é": [1]}', '"a"', ' 1', '[\n]', '{"a":', '1 2', '', Buffer.from('"\xff"', 'latin1')];
  const blobs = stored.map((each) => `unhex('${Buffer.from(each).toString('hex')}')`);
  const notes = `, KV_METADATA {blobsieve: '{"v":1,"json":["v"]}'}`;
  for (const options of [notes, `${notes}, DICTIONARY_SIZE_LIMIT 0`]) {
    const values = await valuesOf(await parquet(`SELECT unnest([${blobs}]) AS v`, options));
    expect(values.map(({ v }) => v)).toEqual([{ é: [1] }, 'a', 1, '[\n]', '{"a":', '1 2', '', 'Iv8i']);
  }
});

test("snappy blocks come back whole, through another library's decoder and from its encoder", () => {
  const repeated = fc.tuple(fc.uint8Array({ minLength: 1, maxLength: 20 }), fc.nat(300));
  const piece = fc.oneof(
    fc.uint8Array({ maxLength: 400, size: 'max' }),
    repeated.map(([bytes, length]) => Buffer.alloc(length, bytes)),
    { weight: 1, arbitrary: fc.constantFrom(2040, 65_500, 70_000).map((length) => Buffer.alloc(length)) },
  );
  const property = fc.property(fc.array(piece, { minLength: 1 }), fc.array(fc.nat()), (pieces, order) => {
    const plain = Buffer.concat(order.map((each) => pieces[each % pieces.length]));
    expect(plain.equals(uncompress(Buffer.from(snappyBlock(plain))))).toBe(true);
    expect(plain.equals(fromSnappyBlock(compress(plain), plain.length))).toBe(true);
  });
  fc.assert(property, runs(100));
  const far = Buffer.from([8, 3 << 2, 1, 2, 3, 4, (3 << 2) | 3, 2, 0, 0, 0]);
  expect([...fromSnappyBlock(far, 8)]).toEqual([1, 2, 3, 4, 3, 4, 3, 4]);
});

test.each([1, 3, 8, 9, 17, 25, 32])('runs of %i bits are decoded', (width) => {
  const expected = Array.from({ length: 16 }, (_, n) => (n * 0x2b3c4d5) % 2 ** Math.min(width, 25));
  const packed = expected.reduceRight((bits, number) => (bits << BigInt(width)) | BigInt(number), 0n);
  const bytes = Buffer.from(packed.toString(16).padStart(4 * width, '0'), 'hex').reverse();
  const numbers = new Int32Array(19);
  const ones = Buffer.alloc(Math.ceil(width / 8)).fill(1, 0, 1);
  decodeRuns(Buffer.concat([Buffer.of(3 << 1), ones, Buffer.of((2 << 1) | 1), bytes]), 0, width, numbers);
  expect([...numbers]).toEqual([1, 1, 1, ...expected]);
});

test('a damaged snappy page is refused, or decompressed as the plain decoder does it', () => {
  const plain = Buffer.from(rows(200).map(JSON.stringify).join() + 'x'.repeat(300));
  const stored = Buffer.from(snappyBlock(plain));
  const attempt = (work) => {
    try {
      return Buffer.from(work()).toString('latin1');
    } catch {
      return undefined;
    }
  };
  expect(attempt(() => fromSnappyBlock(stored, plain.length))).toBe(plain.toString());
  const property = fc.property(fc.nat(stored.length - 1), fc.nat(255), fc.nat(3), (at, byte, cut) => {
    const changed = Buffer.from(stored.subarray(0, stored.length - cut)).map((old, n) => (n === at ? byte : old));
    const ours = attempt(() => fromSnappyBlock(changed, plain.length));
    expect([undefined, attempt(() => decompressPage(changed, plain.length, 'SNAPPY'))]).toContain(ours);
  });
  fc.assert(property, runs(500));
});

test('columns whose pages end at different rows stay in step, also on resuming', async () => {
  const n = Array.from({ length: 10_000 }, (_, index) => index);
  const columnData = [
    { name: 'n', data: n, type: 'INT32' },
    { name: 's', data: n.map((each) => (each % 7 ? `text ${each}` : null)), type: 'STRING' },
  ];
  const { records } = await readInSegments(
    Buffer.from(parquetWriteBuffer({ columnData, pageSize: 3000, rowGroupSize: 9000 })),
  );
  expect(records.join() === n.map((each) => JSON.stringify({ n: each, s: columnData[1].data[each] })).join()).toBe(
    true,
  );
});

test('a large file is read by ranges, and a resume fetches only the row groups that are left', async () => {
  const bytes = await parquet(
    'SELECT range AS n, sha256(n::TEXT) AS s FROM range(40000)',
    ', COMPRESSION uncompressed',
  );
  const after = await read(bytes, { batches: 5, chunks: [4096] });
  const rest = await read(bytes, { after, relation: 'same', chunks: [4096] });
  expect([...after.records, ...rest.records].every((record, n) => record.startsWith(`{"n":${n},`))).toBe(true);
  expect([after.records.length + rest.records.length, rest.cursor.offset]).toEqual([40_000, bytes.length]);
  expect(rest.fetched).toBeLessThan(bytes.length / 2);
});

test('a row group too large to fetch at once is fetched in pieces', async () => {
  const data = Array.from({ length: 340 }, (_, index) => String(index).padEnd(100_000, 'x'));
  const columnData = [
    { name: 's', data, type: 'STRING' },
    { name: 'n', data: data.map((_, n) => n), type: 'INT32' },
  ];
  const bytes = Buffer.from(parquetWriteBuffer({ columnData, codec: 'UNCOMPRESSED', rowGroupSize: 1000 }));
  expect((await read(bytes, { batches: 1 })).fetched).toBeLessThan(bytes.length * 0.6);
  const values = await valuesOf(bytes);
  expect([values.length, values.every(({ s, n }) => s === data[n])]).toEqual([340, true]);
});

test('a file written again gives nothing, its new rows, or everything, by what its rows are', async () => {
  const after = await read(await parquet(query(10)));
  expect(await valuesOf(await parquet(query(10), ', COMPRESSION gzip'), { after })).toEqual([]);
  expect(await valuesOf(await parquet(query(12)), { after })).toEqual(rows(12).slice(10));
  expect(await valuesOf(await parquet(`${query(12)} OFFSET 1`), { after })).toEqual(rows(12).slice(1));
  expect(await read('{"a":1}', { after })).toMatchObject({ records: ['{"a":1}'], restarted: true });
});

test("a column whose size leaves out its dictionary's header, as early parquet-mr wrote it", async () => {
  const bytes = await parquet("SELECT 'v' || range % 2 AS s FROM range(40)", ', COMPRESSION uncompressed');
  const { meta_data: column } = parquetMetadata(new Uint8Array(bytes).buffer).row_groups[0].columns[0];
  const size = Number(column.total_compressed_size);
  const header = Number(column.data_page_offset - column.dictionary_page_offset) - 2 * (4 + 2);
  // The footer has the size twice in a row, as it is decompressed and as it is stored.
  const field = (value) => Buffer.concat([Buffer.of(0x16), long(value)]);
  const at = bytes.indexOf(Buffer.concat([field(size), field(size)])) + field(size).length;
  const shortBy = (missing) => Buffer.from(bytes).fill(field(size - missing), at, at + field(size).length);
  expect(await valuesOf(shortBy(header))).toEqual(await valuesOf(bytes));
  expect((await read(shortBy(header - 1))).ending).toBe('damaged');
});

test('a file without its footer is damaged', async () => {
  const bytes = (await parquet(query(10))).subarray(0, -3);
  expect(await read(bytes)).toMatchObject({
    records: [],
    ending: 'damaged',
    reason: expect.stringContaining('footer'),
  });
});

test('a struct with a negative number of columns is damage', async () => {
  const bytes = await parquet("SELECT {'a': 1} AS struct");
  // In the footer, the name is followed by the header of the next field, and then by that number.
  bytes.set(long(-1), bytes.indexOf('struct\x15\x02') + 'struct\x15'.length);
  expect(await read(bytes)).toMatchObject({ ending: 'damaged', reason: expect.stringContaining('number of columns') });
});

test('a run that claims a billion values is damage', async () => {
  const bytes = await parquet('SELECT range AS n FROM range(20)', ', COMPRESSION uncompressed');
  // The levels take two bytes: a run of twenty, and its value.
  bytes.set([0x80, 0x80, 0x80, 0x80, 0x08], bytes.indexOf(Buffer.of(2, 0, 0, 0, 40, 1)) + 4);
  expect(await read(bytes)).toMatchObject({ ending: 'damaged', reason: expect.stringContaining('a run is longer') });
});

const texts = Array.from({ length: 20 }, (_, n) => (n % 5 ? `text ${n % 3}` : null));
const numbers = texts.map((text, n) => text && n * n);
const SECOND_VERSION = [
  { name: 'plain', data: texts, type: 'STRING', encoding: 'PLAIN' },
  { name: 'dictionary', data: texts, type: 'STRING', encoding: 'RLE_DICTIONARY' },
  { name: 'lengths', data: texts, type: 'STRING', encoding: 'DELTA_LENGTH_BYTE_ARRAY' },
  { name: 'starts', data: texts, type: 'STRING', encoding: 'DELTA_BYTE_ARRAY' },
  { name: 'differences', data: numbers, type: 'INT32', encoding: 'DELTA_BINARY_PACKED' },
  { name: 'split', data: numbers, type: 'INT32', encoding: 'BYTE_STREAM_SPLIT' },
  { name: 'booleans', data: numbers.map((n) => n && n % 2 > 0), type: 'BOOLEAN', encoding: 'RLE' },
];

// This library writes only data pages of the second version, and DuckDB only those of the first.
test.each(SECOND_VERSION)('a page of the second version is read, or found damaged: $name', async (column) => {
  const written = (codec) => Buffer.from(parquetWriteBuffer({ columnData: [column], codec }));
  expect(await valuesOf(written('SNAPPY'))).toEqual(column.data.map((value) => ({ [column.name]: value })));
  const bytes = written('UNCOMPRESSED');
  const pagesEnd = bytes.length - 8 - bytes.readUInt32LE(bytes.length - 8);
  // Wherever a length lies, these make it a billion, or negative. Following either would take minutes, or never end.
  for (const length of [Buffer.of(0x80, 0x80, 0x80, 0x80, 0x08), Buffer.of(0x81, 0x80, 0x80, 0x40)]) {
    for (let at = 4; at < Math.min(pagesEnd, 100); at++) {
      const { records, ending } = await read(Buffer.from(bytes).fill(length, at, at + length.length));
      expect(ending === 'complete' ? records.map((each) => JSON.parse(each)).length : 20).toBe(20);
    }
  }
});

test('rows that repeat a long text are written a few at a time, and those of a large dictionary too', async () => {
  const long = await parquet("SELECT repeat('x', 300000) AS s, [s] AS l FROM range(40)");
  expect((await read(long, { batches: 1 })).records.length).toBeLessThan(4);
  const data = Array.from({ length: 3000 }, (_, n) => String((n * 7) % 1000).padEnd(400, '"'));
  const columnData = [{ name: 's', data, type: 'STRING', encoding: 'RLE_DICTIONARY' }];
  for (const rows of [data, [...data.slice(0, 1000), data[0], data[999]]]) {
    const bytes = Buffer.from(parquetWriteBuffer({ columnData: [{ ...columnData[0], data: rows }], pageSize: 100 }));
    expect((await valuesOf(bytes)).map(({ s }) => s).join() === rows.join()).toBe(true);
  }
});

test('a damaged byte never throws or gives invalid JSON', async () => {
  const flat = "CASE WHEN n % 4 > 0 THEN {'few': 'v' || n % 2, 'many': 'w' || n} END AS struct";
  const bytes = await parquet(`SELECT *, ${flat} FROM (${query(20)})`, ', COMPRESSION uncompressed');
  const property = fc.asyncProperty(fc.nat(bytes.length - 1), fc.nat(255), async (at, byte) => {
    const { records, ending } = await read(Buffer.from(bytes).fill(byte, at, at + 1));
    expect([ending !== undefined, records.every((each) => JSON.parse(each))]).toEqual([true, true]);
  });
  await fc.assert(property, runs(200));
});
