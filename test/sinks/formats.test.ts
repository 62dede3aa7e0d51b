// Output formats, through a file sink, read back by readers that share no code with it.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import fc from 'fast-check';
import { uncompress } from 'snappyjs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { FULL } from '../../shared/formats/encode/encoder.js';
import { loadEncoding } from '../../shared/formats/encode/encodings.js';
import { Pages } from '../../shared/formats/encode/pages.js';
import { sinkFormat } from '../../shared/formats/encode/settings.js';
import { jsonRecord, originOf, otlpRecords, textRecord } from '../../shared/formats/records.js';
import { parseValue } from '../../shared/formats/values.js';
import { runs } from '../support/fuzz.js';
import { seededBytes } from '../support/random.js';
import { filesIn, numbered, publish, sinkFor, stage, STARTED_AT, temporaryFolder } from './rig.js';

let duck;
beforeAll(async () => {
  duck = await (
    await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false', threads: '1' })
  ).connect();
});
afterAll(() => duck.closeSync());

const query = async (sql) => (await duck.runAndReadAll(sql)).getRowObjectsJS();
const typesOf = async (from) =>
  Object.fromEntries((await query(`describe from ${from}`)).map((row) => [row.column_name, row.column_type]));

async function written(settings, records) {
  const path = temporaryFolder();
  const sink = await sinkFor({ type: 'file', path, compression: 'none', partition_format: 'none', ...settings });
  const staged = await stage(sink, records);
  await publish(sink, staged);
  const names = filesIn(path);
  const files = names.map((name) => readFileSync(join(path, name)));
  return { ...staged, names, files, text: files.join(''), glob: `'${path}/**/*.*'` };
}

const EXACT = ['{"id":9007199254740993, "x":1.0,"a":"\\u00e9"}', '[1]', '"s"'];

describe('names', () => {
  it.each([
    ['simple_date', 'out/2026/01/02/'],
    ['Simple Date', 'out/2026/01/02/'],
    ['hive_compliant', 'out/year=2026/month=01/day=02/'],
    ['flat_hive', 'out/dt=2026-01-02/'],
    ['none', 'out/'],
  ])('puts %s files in %s', async (format, folder) => {
    const { names } = await written({ prefix: 'out', partition_format: format, compression: 'gzip' }, numbered(1));
    const uuid = '[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}';
    expect(names).toEqual([expect.stringMatching(`^${folder}20260102T030405Z-${uuid}\\.jsonl\\.gz$`)]);
  });

  it.each([
    ['json', 'gzip', '.json.gz'],
    ['otlp_json', 'none', '.json'],
    ['csv', 'snappy', '.csv.sz'],
    ['text', 'none', '.log'],
    ['parquet', 'gzip', '.parquet'],
  ])('ends %s with %s in %s', async (format, compression, ending) => {
    const { names } = await written({ format, compression }, numbered(1));
    expect(names[0].slice(names[0].indexOf('.'))).toBe(ending);
  });

  it.each([
    ['Hive', 'year::int as y, month::int as m, day::int as d'],
    ['flat_hive', 'year(dt)::int as y, month(dt)::int as m, day(dt)::int as d'],
  ])('has its %s partitions recognised by DuckDB', async (partitions, columns) => {
    const { glob } = await written({ format: 'parquet', partition_format: partitions }, numbered(1));
    expect(await query(`select n, ${columns} from read_parquet(${glob})`)).toEqual([{ n: 0n, y: 2026, m: 1, d: 2 }]);
  });
});

describe('JSON and text', () => {
  it.each([
    ['jsonl', `${EXACT.join('\n')}\n`],
    ['json', `[\n${EXACT.join(',\n')}\n]\n`],
    [{ type: 'json', key: 'a"b' }, `{"a\\"b":[\n${EXACT.join(',\n')}\n]}\n`],
  ])('keeps the bytes of records in %j', async (format, text) => {
    expect((await written({ format }, EXACT)).text).toBe(text);
  });

  it('writes text lines as they came, and refuses one that would become two', async () => {
    const { text, misfits } = await written({ format: 'text' }, [textRecord('a "b"'), textRecord('c\nd'), '{"n":1}']);
    expect(text).toBe('a "b"\n{"n":1}\n');
    expect(misfits).toEqual({ 1: expect.stringContaining('line break') });
  });

  it('gives a record that is larger than data_size a file of its own', async () => {
    const { receipts } = await written({ batch: { data_size: 20 } }, ['1', '2', `"${'x'.repeat(50)}"`, '3']);
    expect(receipts.map(({ records }) => records)).toEqual([2, 1, 1]);
  });
});

it('copies slices of a shared buffer exactly, whatever their length, alignment and characters', () => {
  const line = fc.string({ unit: 'binary', maxLength: 200, size: 'max' });
  const property = fc.property(fc.array(line, { minLength: 20, maxLength: 40 }), (lines) => {
    const source = Buffer.from(`.${lines.join('')}`).subarray(1);
    const pages = new Pages();
    let at = 0;
    for (const text of lines) pages.append(source, at, (at += Buffer.byteLength(text)));
    expect(Buffer.concat(pages.chunks()).equals(source)).toBe(true);
    pages.release();
  });
  fc.assert(property, { seed: 2, numRuns: 100 });
});

describe('compression', () => {
  const records = Array.from({ length: 3000 }, (_, n) =>
    JSON.stringify({ n, s: n < 1500 ? 'é'.repeat(500) : seededBytes(750, n).toString('base64') }),
  );

  it('writes gzip that DuckDB reads, over many pages and files', async () => {
    const { glob, files } = await written({ compression: 'gzip', batch: { data_size: '2MB' } }, records);
    expect(files).toHaveLength(2);
    expect((await query(`select n::int as n, s from read_ndjson(${glob})`)).map((row) => JSON.stringify(row))).toEqual(
      records,
    );
  });

  it("writes snappy's framing format, with its checksums", async () => {
    const table = Array.from({ length: 256 }, (_, crc) => {
      for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
      return crc;
    });
    const [file] = (await written({ compression: 'snappy' }, records)).files;
    expect(file.toString('latin1', 0, 10)).toBe('\xff\x06\0\0sNaPpY');
    const frames = [];
    for (let at = 10; at < file.length; at += 4 + file.readUIntLE(at + 1, 3)) {
      const body = file.subarray(at + 8, at + 4 + file.readUIntLE(at + 1, 3));
      const frame = file[at] === 0 ? uncompress(body, 65_536) : body;
      const crc = ~frame.reduce((crc, byte) => table[(crc ^ byte) & 255] ^ (crc >>> 8), -1);
      expect(file.readUInt32LE(at + 4)).toBe((((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0);
      frames.push(frame);
    }
    expect(`${Buffer.concat(frames)}` === `${records.join('\n')}\n`).toBe(true);
  });
});

describe('CSV', () => {
  const read = (glob, delimiter = ',') =>
    query(
      `from read_csv(${glob}, all_varchar = true, header = true, delim = '${delimiter}', quote = '"', allow_quoted_nulls = false)`,
    );

  it.each([',', ';', '\t'])('is read back by DuckDB with %j between cells', async (delimiter) => {
    const records = [
      '{"a":"x,\\"y\\";\\tz\\r\\nw","b":9007199254740993}',
      '{"b":null,"c":{"k":[1.0]},"a":""}',
      '{"a":" é "}',
    ];
    const { glob } = await written({ format: { type: 'csv', delimiter }, compression: 'gzip' }, records);
    expect(await read(glob, delimiter)).toEqual([
      { a: 'x,"y";\tz\r\nw', b: '9007199254740993', c: null },
      { a: '', b: null, c: '{"k":[1.0]}' },
      { a: ' é ', b: null, c: null },
    ]);
  });

  it('defuses formulas in cells and headers, and leaves numbers alone', async () => {
    const cells = ['=1+1', '+a', '-2+3', '@b', '\t=c', ' =d', '-5', '+1.5e3', -7];
    const records = cells.map((cell) => JSON.stringify({ '=h': cell }));
    const rows = await read((await written({ format: 'csv' }, records)).glob);
    expect(rows.map((row) => row["'=h"])).toEqual([
      "'=1+1",
      "'+a",
      "'-2+3",
      "'@b",
      "'\t=c",
      "' =d",
      '-5',
      '+1.5e3',
      '-7',
    ]);
    expect((await written({ format: { type: 'csv', escape_formulas: false } }, records.slice(0, 1))).text).toBe(
      '=h\n=1+1\n',
    );
  });

  it('takes given columns by key or path, and refuses records that fit no row', async () => {
    const records = ['{"a":1,"u":{"id":2},"z":3}', '{"z":1}', '[1]', '{"a":"\\ud800"}', '{"u.id":4}'];
    const format = { type: 'csv', headers: ['a', 'u.id'] };
    const { text, misfits } = await written({ format }, records);
    expect(text).toBe('a,u.id\n1,2\n,4\n');
    expect(Object.values(misfits)).toEqual(
      [/none of the columns/, /is an array/, /surrogate/].map((reason) => expect.stringMatching(reason)),
    );
    const strict = await written({ format: { ...format, other_fields: 'dead_letter' } }, records);
    expect(strict.misfits[0]).toContain('No column takes the field "z"');
  });
});

describe('Parquet', () => {
  it.each([
    ['gzip', 'GZIP'],
    ['snappy', 'SNAPPY'],
    ['none', 'UNCOMPRESSED'],
  ])('infers types that lose nothing, with %s', async (compression, codec) => {
    const records = [
      '{"s":"é","i":9007199254740993,"d":1,"b":true,"o":{"id":9007199254740993},"mixed":1,"huge":18446744073709551615,"none":null}',
      '{"d":2.5,"mixed":"1","a.b":"late"}',
    ];
    const { glob } = await written({ format: 'parquet', compression }, records);
    expect(await typesOf(glob.replace('*.*', '*.parquet'))).toEqual({
      ...{ s: 'VARCHAR', i: 'BIGINT', d: 'DOUBLE', b: 'BOOLEAN', none: 'VARCHAR', 'a.b': 'VARCHAR' },
      ...{ o: 'VARCHAR', mixed: 'VARCHAR', huge: 'VARCHAR' },
    });
    expect(await query(`from read_parquet(${glob})`)).toEqual([
      {
        s: 'é',
        i: 9007199254740993n,
        d: 1,
        b: true,
        o: '{"id":9007199254740993}',
        mixed: '1',
        huge: '18446744073709551615',
        none: null,
        'a.b': null,
      },
      { s: null, i: null, d: 2.5, b: null, o: null, mixed: '"1"', huge: null, none: null, 'a.b': 'late' },
    ]);
    expect(await query(`select distinct compression from parquet_metadata(${glob})`)).toEqual([{ compression: codec }]);
  });

  it('writes the same file of records whose keys repeat as of those that it takes cell by cell', async () => {
    const text = fc.string({ unit: fc.constantFrom(...'ab"\\/\b\f\n\r\t\0{}[]|,: é'), maxLength: 40 });
    const digits = fc.stringMatching(/^-?[189][09]{13,19}(\.5)?$/);
    const value = fc.oneof(
      text.map((each) => JSON.stringify(each).replace('/', '\\/')),
      fc.tuple(text, text).map(([a, b]) => JSON.stringify({ [a]: [b, {}, 1] })),
      fc.constantFrom('null', 'true', 'false', '0', '-0', '-7', '1.50', '1e999', '2E3', '[ ]', '"\\ud800"'),
      digits,
    );
    const keys = fc.array(fc.constantFrom('a', 'b', '', 'é', 'a key of more than sixteen bytes'), { maxLength: 4 });
    const row = fc.tuple(fc.nat(), fc.array(value, { minLength: 4, maxLength: 4 }), fc.constantFrom('', '', ' \t'));
    const encoding = await loadEncoding(sinkFormat.parse('parquet'), 'none');
    const outcome = (records, limit) => {
      const encoder = encoding.open(limit, 0);
      const verdicts = records.map((json) => encoder.add(jsonRecord(json)));
      return [verdicts, verdicts.includes(undefined) && Buffer.concat(encoder.finish().chunks()).toString('latin1')];
    };
    const lists = fc.array(keys, { minLength: 1, maxLength: 3 });
    const property = fc.property(
      lists,
      fc.array(row, { maxLength: 40, size: 'max' }),
      fc.nat(5000),
      (lists, rows, limit) => {
        // A key that is spelled with an escape is the same key, but never takes the hot path.
        const spelled = (spell) =>
          rows.map(([list, values, gap]) => {
            const members = lists[list % lists.length].map((key, n) =>
              ['', `"${spell(key)}"`, ':', values[n], ''].join(gap),
            );
            return `{${[...members, `"${spell('a last')}":1`].join()}}`;
          });
        expect(outcome(spelled(String), limit)).toEqual(
          outcome(
            spelled((key) => key.replace('a', '\\u0061')),
            limit,
          ),
        );
      },
    );
    fc.assert(property, runs(150));
  });

  it('gives each column its true bounds, with a dictionary and without', async () => {
    const records = Array.from({ length: 5000 }, (_, n) => {
      const id = (n * 2654435761) % 99_991;
      return JSON.stringify({ id: `${'x'.repeat(id % 9)}é${id}`, few: 'k'.repeat(id % 17), n: (id % 700) - 300 });
    });
    const { glob } = await written({ format: 'parquet', compression: 'snappy' }, records);
    const stated = `select stats_min_value as least, stats_max_value as most, encodings like '%DICT%' as dictionary`;
    const found = (name, dictionary) =>
      `select min(${name})::text as least, max(${name})::text as most, ${dictionary} as dictionary from read_parquet(${glob})`;
    expect(await query(`${stated} from parquet_metadata(${glob})`)).toEqual(
      (await Promise.all([found('id', false), found('few', true), found('n', true)].map(query))).flat(),
    );
    const rows = await query(`select id, few, n::int as n from read_parquet(${glob})`);
    expect(rows.map((row) => JSON.stringify(row)).join() === records.join()).toBe(true);
  });

  it('keeps many rows over several pages, and can be filtered by its statistics', async () => {
    const records = Array.from({ length: 20_000 }, (_, n) =>
      JSON.stringify({ n, kind: `k${n % 3}`, s: n % 5 ? `${n}`.padEnd(90, 'é') : null }),
    );
    const { glob } = await written({ format: 'parquet', compression: 'gzip' }, records);
    expect(
      (await query(`select n::int as n, kind, s from read_parquet(${glob})`)).map((row) => JSON.stringify(row)),
    ).toEqual(records);
    expect(await query(`select n from read_parquet(${glob}) where s = '${'9999'.padEnd(90, 'é')}'`)).toEqual([
      { n: 9999n },
    ]);
  });

  it.each([
    [
      'int32',
      'INTEGER',
      ['2147483647', '"-5"', '3.0', '""'],
      ['2147483647', '-5', '3', null],
      ['2147483648', '1.5', '"007"', 'true'],
    ],
    ['int64', 'BIGINT', ['-9223372036854775808'], ['-9223372036854775808'], ['9223372036854775808', '"abc"', '{}']],
    ['double', 'DOUBLE', ['1', '"2.5"'], ['1.0', '2.5'], ['9007199254740993', '"9007199254740993"', '1e999', '"NaN"']],
    ['boolean', 'BOOLEAN', ['false', '"true"'], ['false', 'true'], ['0', '"yes"']],
    ['string', 'VARCHAR', ['""', '12', 'null'], ['', '12', null], ['[1]', '"\\ud800"']],
    ['json', 'JSON', ['{"a":1.0}', '"s"'], ['{"a":1.0}', '"s"'], []],
    [
      'timestamp',
      'TIMESTAMP WITH TIME ZONE',
      ['"1970-01-01T01:00:01.1234567+01:00"', '"1970-01-02"', '"1969-12-31 23:59:59.5"', '"1970-01-01T00:00:00-0100"'],
      ['1123456', '86400000000', '-500000', '3600000000'],
      ['"2026-02-30T00:00:00Z"', '"2026-13-01"', '"yesterday"', '17'],
    ],
  ])('fills a given %s column, and refuses what does not fit', async (type, duckType, good, expected, bad) => {
    const records = [...bad, ...good].map((value) => `{"u":{"v":${value}}}`);
    const { glob, misfits } = await written({ format: { type: 'parquet', schema: { 'u.v': type } } }, records);
    expect(Object.values(misfits)).toEqual(bad.map(() => expect.stringContaining('"u.v"')));
    expect(await typesOf(`read_parquet(${glob})`)).toEqual({ 'u.v': duckType });
    const rows = await query(
      `select ${type === 'timestamp' ? 'epoch_us' : ''}("u.v")::varchar as v from read_parquet(${glob})`,
    );
    expect(rows.map(({ v }) => v)).toEqual(expected);
  });

  it('refuses a record without a required column, and leaves no part of it behind', async () => {
    const schema = [
      { name: 'a', type: 'string' },
      { name: 'b', type: 'int32', required: true },
    ];
    const { glob, misfits } = await written({ format: { type: 'parquet', schema } }, ['{"a":"x"}', '{"a":"y","b":1}']);
    expect(misfits).toEqual({ 0: expect.stringContaining('"b" is required') });
    expect(await query(`from read_parquet(${glob})`)).toEqual([{ a: 'y', b: 1 }]);
  });
});

describe('OTLP/JSON', () => {
  it('regroups records under their resources, scopes and metrics', async () => {
    const resource = (name) => ({ attributes: [{ key: 'service.name', value: { stringValue: name } }] });
    const sum = { name: 's', sum: { isMonotonic: true, dataPoints: [{ asInt: '1' }, { asInt: '2' }] } };
    const gauge = { name: 'g', gauge: { dataPoints: [{ asDouble: 0.5 }] } };
    const scopeMetrics = [
      { scope: { name: 'x' }, metrics: [sum, gauge] },
      { scope: { name: 'y' }, metrics: [gauge] },
    ];
    const document = {
      resourceMetrics: ['a', 'b'].map((name) => ({ resource: resource(name), scopeMetrics, schemaUrl: 'u' })),
    };
    const records = otlpRecords(parseValue(JSON.stringify(document)));
    const interleaved = [0, 4, 1, 5, 2, 6, 3, 7].map((index) => records[index]);
    const { files } = await written({ format: 'otlp_json' }, [...interleaved, '{"n":1}']);
    expect(files).toHaveLength(2);
    expect(JSON.parse(files[1])).toEqual(document);
  });

  it('makes log records of other input, under its origin', async () => {
    const origin = originOf({ 'file.path': 'a.json' }, {});
    const records = [
      jsonRecord('{"level":"Error","v":[9007199254740993,1.5,true,null]}', origin),
      textRecord('line', origin),
      '18446744073709551615',
    ];
    const { text, misfits } = await written({ format: 'otlp_json' }, records);
    const values = [{ intValue: '9007199254740993' }, { doubleValue: 1.5 }, { boolValue: true }, {}];
    const pairs = [
      { key: 'level', value: { stringValue: 'Error' } },
      { key: 'v', value: { arrayValue: { values } } },
    ];
    const observedTimeUnixNano = `${STARTED_AT}000000`;
    const logRecords = [
      { observedTimeUnixNano, severityNumber: 17, severityText: 'Error', body: { kvlistValue: { values: pairs } } },
      { observedTimeUnixNano, body: { stringValue: 'line' } },
    ];
    const attributes = [{ key: 'file.path', value: { stringValue: 'a.json' } }];
    expect(JSON.parse(text)).toEqual({
      resourceLogs: [{ resource: { attributes }, scopeLogs: [{ scope: { name: 'blobsieve' }, logRecords }] }],
    });
    expect(misfits).toEqual({ 2: expect.stringContaining('64 bits') });
  });
});

it.each(['jsonl', 'json', 'csv', 'parquet', 'text', 'otlp_json'])(
  'keeps a %s file of several records within its limit',
  async (format) => {
    const encoding = await loadEncoding(sinkFormat.parse(format), 'none');
    const key = fc.oneof(fc.constantFrom('a', 'é', '=b', '__proto__'), fc.string());
    const object = fc.dictionary(
      key,
      fc.oneof(fc.jsonValue({ maxDepth: 1 }), fc.string({ unit: 'grapheme', maxLength: 80 })),
      { maxKeys: 3 },
    );
    let filled = 0;
    const property = fc.property(
      fc.array(object, { minLength: 60, maxLength: 80 }),
      fc.integer({ min: 200, max: 6000 }),
      (objects, limit) => {
        const encoder = encoding.open(limit, 0);
        const verdicts = objects.map((value) => encoder.add(jsonRecord(JSON.stringify(value))));
        if (verdicts.filter((verdict) => verdict === undefined).length < 2) return;
        if (verdicts.includes(FULL)) filled++;
        expect(encoder.finish().length).toBeLessThanOrEqual(limit);
      },
    );
    fc.assert(property, { seed: 6, numRuns: 40 });
    expect(filled).toBeGreaterThan(5);
  },
);
