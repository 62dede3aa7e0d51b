// W3C and Zeek logs, tables with spaces, and the settings for CSV.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readObject } from '../../shared/formats/read.js';
import { fieldPath } from '../../shared/formats/record.js';
import { runs } from '../support/fuzz.js';
import { mutated } from './arbitraries.js';
import { chunkedSource, read, readInAppends, readInSegments, settingsOf, valuesOf } from './read.js';

describe('a W3C log', () => {
  test.each([
    [
      'Windows Firewall',
      '#Version: 1.5\r\n#Software: Firewall\r\n#Time Format: Local\r\n#Fields: a b\r\n\r\n\0\0\0\0x y\r\n',
      'x',
    ],
    ['a space at the end of each line', '#Fields: a b \nx y \n', 'x'],
    ['quoted cells', '#Fields: a b\n"x ""1""" y\n', 'x "1"'],
    ['a quote that a client sent', '#Fields: a b\n"x y\n', '"x'],
    ['tabs, and a space within a cell', '#Fields: a b\nx 1\ty\n', 'x 1'],
    ["Exchange's commas", '#Software: Exchange\n#Fields: a,b\n"x,1",y\n', 'x,1'],
    ['UTF-16', Buffer.from('\ufeff#Fields: a b\nx y', 'utf16le'), 'x'],
  ])('with %s', async (_, bytes, a) => {
    expect(await valuesOf(bytes)).toEqual([{ a, b: 'y' }]);
  });

  test('has a reject for each row that does not fit, or is too long, and reads on', async () => {
    const result = await read(`#Fields: a b\n1 2\n1\n1 2 3\n${'x'.repeat(500)} y\n1 \0\0\0\x003 4\n`, {
      max_record_size: 100,
      chunks: [40],
    });
    expect(result).toMatchObject({
      records: ['{"a":"1","b":"2"}', '{"a":"1","b":""}', '{"a":"3","b":"4"}'],
      rejects: [{ text: '1', line: 3 }, { reason: expect.stringContaining('has 3 cells') }, { truncated: true }],
    });
    expect((await read('1 2\n', { format: 'w3c' })).rejects).toMatchObject([
      { reason: expect.stringContaining('names its fields') },
    ]);
  });

  test('resumes under the latest #Fields, and downloads only that line again', async () => {
    const text = `#Fields: a b\n${'1 2\n'.repeat(20_000)}#Fields: b a c\n${'3 4 5\n'.repeat(20_000)}`;
    const { records, cursors } = await readInSegments(text);
    expect([...new Set(records), records.length]).toEqual(['{"a":"1","b":"2"}', '{"b":"3","a":"4","c":"5"}', 40_000]);
    const more = await read(`${text}6 7 8\n`, { after: { cursor: cursors.at(-1) }, relation: 'appended' });
    expect([more.records, more.fetched < 1100]).toEqual([['{"b":"6","a":"7","c":"8"}'], true]);
  });

  test('that release 0.1.0 had begun as text goes on as text', async () => {
    const start = '#Fields: a b\n1 2\n';
    const { cursor } = await read(start, { format: 'text' });
    const after = { cursor: { ...cursor, state: {}, records: undefined } };
    const grown = await read(`${start}3 4\n{"a":1}\n`, { after });
    expect(grown).toMatchObject({ records: ['{"message":"3 4"}', '{"message":"{\\"a\\":1}"}'], restarted: false });
  });
});

test("Zeek's cells are never quoted, and its separator may be any", async () => {
  expect(await valuesOf('#separator \\x7c\n#fields|a|b\n#types|string|string\n"x|\\x09\n"y"|z\n#close|now\n')).toEqual([
    { a: '"x', b: '\\x09' },
    { a: '"y"', b: 'z' },
  ]);
});

test('a flow log with hardly a number among its fields is a table too', async () => {
  expect(await valuesOf('vpc-id action log-status flow-direction\nvpc-01 ACCEPT OK egress\n')).toEqual([
    { 'vpc-id': 'vpc-01', action: 'ACCEPT', 'log-status': 'OK', 'flow-direction': 'egress' },
  ]);
});

test.each([
  'Server is starting\nListening on 8080\n',
  'starting web server\nstarted in 35\n',
  'connection from gateway closed\nretry 1 of 5\nretry 2 of 5\nall gone\ndone now\n',
  'Loading\nReady now\nfirst\tsecond\nthird\tfourth\n',
  '2026-01-02 10:00:00 INFO report follows\nname,count\nal,1\nbo,2\n',
  'starting\nrunning job\nname\tcount\nal\t1\nbo\t2\n',
  'eni-0a vpc-1b subnet-2c\neni-3d vpc-4e subnet-5f\n',
  '192.0.2.1 - - [01/Jan/2026:00:00:00 +0000] "GET / HTTP/1.1" 200 5 "-" "Probe (a; b; c)"\n'.repeat(3),
  '# a comment\n# another\nsome text\n',
  'LEEF:2.0|Acme|Gate|1.0|41|src=10.0.0.1\nLEEF:2.0|Acme|Gate|1.0|42|src=10.0.0.2\n',
  'at=info,method=GET,status=200\nat=info,method=PUT,status=201\n',
])('%j is text, loses no line, and gets no advice', async (text) => {
  const records = text
    .trim()
    .split('\n')
    .map((message) => JSON.stringify({ message }));
  expect(await read(text)).toMatchObject({ records, warnings: [] });
});

describe('CSV', () => {
  test('columns name the cells of rows of any width, with or without a header', async () => {
    const rows = [{ x: '1' }, { x: '2', y: '3', column_3: '4', column_4: '' }];
    expect(await valuesOf('1\n2,3,4,\n', { columns: ['x', 'y'], delimiter: ',' })).toEqual(rows);
    expect(await valuesOf('a,b\n1\n2,3,4,\n', { columns: ['x', 'y'], header: true })).toEqual(rows);
  });

  test('a first row that looks like the others gets a warning, until "header" settles it', async () => {
    const text = 'alice,login\nbob,logout\n';
    expect((await read(text)).warnings).toEqual([expect.stringContaining('"header"')]);
    expect(await read(text, { header: true })).toMatchObject({ records: { length: 1 }, warnings: [] });
  });

  test("Hive's delimiter is named in the refusal, and found once there is no header", async () => {
    expect((await read('1\x01a\x01x\n')).reason).toContain('"header: false"');
    expect(await valuesOf('1\x01a,b\n', { header: false })).toEqual([{ column_1: '1', column_2: 'a,b' }]);
  });

  test('a backslash escapes only what needs it', async () => {
    const text = 'a,b\n"C:\\temp\\\\","x\\",y"\n1\\,2,"a""b"\n';
    expect(await valuesOf(text, { escape: 'backslash' })).toEqual([
      { a: 'C:\\temp\\', b: 'x",y' },
      { a: '1,2', b: 'a"b' },
    ]);
  });

  test('padding before the header and after a row that was cut short costs no other row', async () => {
    const text = `${'\0'.repeat(100_000)}id,name\n1,al\n2\0\0\0\0\x003,bo\n`;
    expect(await readInSegments(text)).toMatchObject({
      records: ['{"id":"1","name":"al"}', '{"id":"3","name":"bo"}'],
      rejects: [{ text: '2' }],
    });
  });

  test('a setting that does not apply gets a warning', async () => {
    expect((await read('{"a":1}\n', { header: false })).warnings).toEqual([
      expect.stringContaining('"header" does not apply'),
    ]);
    expect((await read('id,n\n1,2\n', { record_location: 'a', multiline: 'auto' })).warnings).toHaveLength(2);
  });

  test('any cells come back as they were written, whichever loop takes their row', async () => {
    const cell = fc.string({ unit: fc.constantFrom(...'aé#, \t"\\\n', 'x'.repeat(17)), maxLength: 4 });
    const rows = fc.array(fc.tuple(fc.constantFrom('k', '#', 'é'), cell, cell), { minLength: 1, maxLength: 8 });
    const property = fc.asyncProperty(
      rows,
      fc.constantFrom(',', '\t', ' ', '\x01'),
      fc.boolean(),
      fc.nat(),
      async (cells, delimiter, backslash, cut) => {
        const quoted = (text) => `"${backslash ? text.replace(/["\\]/g, '\\$&') : text.replaceAll('"', '""')}"`;
        const written = (text) => (/["\\\n]/.test(text) || text.includes(delimiter) ? quoted(text) : text);
        const text = cells.map((row) => `${row.map(written).join(delimiter)}\n`).join('');
        const settings = {
          columns: ['a', 'b', 'c'],
          delimiter,
          escape: backslash ? 'backslash' : 'quote',
          format: 'csv',
        };
        const { records, rejects } = await readInAppends(text, [cut % text.length], settings);
        expect([records.map((json) => Object.values(JSON.parse(json))), rejects]).toEqual([cells, []]);
      },
    );
    await fc.assert(property, runs(80));
  });

  test('the hot loop gives, and finds by name, what the plain decoder does', async () => {
    const cell = fc.constantFrom(
      '',
      'a',
      'é b',
      '"q"',
      '""',
      '"1,2;\t"',
      'x'.repeat(31),
      'y'.repeat(33),
      'z'.repeat(130),
    );
    const names = fc.shuffledSubarray(['a', 'é', 'q"', 'k'.repeat(28), 'l'.repeat(29), 'm'.repeat(200)], {
      minLength: 1,
    });
    const table = fc.constantFrom(',', ';', '\t', ' ', '\\').chain((delimiter) => {
      const row = fc.array(cell, { maxLength: 7 }).map((cells) => `${['k', ...cells].join(delimiter)}\n`);
      const text = fc.array(row, { minLength: 1, maxLength: 4 }).map((rows) => rows.join(''));
      return fc.tuple(fc.constant(delimiter), mutated(text));
    });
    async function fieldsOf(text, settings, paths) {
      const found = [];
      const options = { origin: { resource: new Map() }, tail: 'closed' };
      for await (const batch of readObject(chunkedSource(text), settingsOf(settings), options)) {
        for (let index = 0; index < batch.count; index++) {
          const record = batch.at(index);
          found.push([[...record.value().values()], paths.map((path) => record.field(path))]);
        }
      }
      return found;
    }
    const property = fc.asyncProperty(table, names, async ([delimiter, text], columns) => {
      const fields = (given) =>
        fieldsOf(
          text,
          { format: 'csv', delimiter, columns: given },
          given.map((name) => fieldPath([name])),
        );
      // There is no room in the hot loop for names as long as these.
      expect(await fields(columns)).toEqual(await fields(columns.with(0, 'n'.repeat(2 ** 15))));
    });
    await fc.assert(property, runs(100));
  });
});
