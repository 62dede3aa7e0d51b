import { describe, expect, test } from 'vitest';
import { read, readInAppends, readInSegments, valuesOf } from './read.js';

const A = '{"a":1}';
const B = '{"a":2}';
const texts = (rejects) => rejects.map((reject) => reject.text);

describe('shapes', () => {
  test.each([
    ['lines', `${A}\n${B}\n`],
    ['lines with CRLF, blank lines and no last line break', `\r\n${A}\r\n\r\n \r\n${B}`],
    ['lines ended by CR alone', `${A}\r${B}\r`],
    ['concatenated values', `${A}${B}`],
    ['values with commas between them', `${A},\n${B},\n`],
    ['a JSON text sequence', `\x1e${A}\n\x1e${B}\n`],
    ['joined files with their byte order marks', `\ufeff${A}\n\ufeff${B}\n`],
    ['an array', `[${A},${B}]`],
    ['an indented array', `[\n  {\n"a":1\n},\n  ${B}\n]\n`],
    ['an array on each line', `[${A}]\n[]\n[${B}]\n`],
    ['an Azure envelope', `{"records":[${A},${B}]}`],
    ['an indented CloudTrail envelope', `{\r\n  "Records" : [\r\n${A}\r\n,\r\n${B}\r\n]\r\n}`],
    ['an envelope on each line', `{"records":[${A}]}\n{"records":[]}\n{"records":[${B}]}\n`],
  ])('%s', async (_, text) => {
    expect(await read(text)).toMatchObject({ records: [A, B], rejects: [], warnings: [], ending: 'complete' });
  });

  test.each(['', ' \n', '[]', '{"records":[]}', '\ufeff'])('%j holds no record', async (text) => {
    expect(await valuesOf(text)).toEqual([]);
  });

  test('a record keeps its bytes, less the line breaks between tokens', async () => {
    const { records } = await read('{"id":9007199254740993, "f":1.0,\r\n "1":"\\u00e9\\n","id":1e400}');
    expect(records).toEqual(['{"id":9007199254740993, "f":1.0, "1":"\\u00e9\\n","id":1e400}']);
  });

  test.each(['{"id":1,"records":[1]}', '{"records":{"a":1}}', '{"records2":[1]}'])('%s is one record', async (text) => {
    expect((await read(text)).records).toEqual([text]);
  });

  test('keys after an envelope get one warning', async () => {
    const { records, warnings } = await read(`{"records":[${A}],"x":1,"y":2}\n{"records":[${B}],"x":1}`);
    expect([records, warnings]).toEqual([[A, B], [expect.stringContaining('keys after it')]]);
  });

  test('format json opens no envelope, and jsonl no array', async () => {
    expect(await valuesOf('{"records":[1]}', { format: 'json' })).toEqual([{ records: [1] }]);
    expect(await valuesOf('[1,2]\n"x"\nnull\n3', { format: 'jsonl' })).toEqual([[1, 2], 'x', null, 3]);
  });

  test('format jsonl refuses all but one value a line', async () => {
    const { records, rejects } = await read(`${A}${A}\n{\n"a":1}\n${B}`, { format: 'jsonl' });
    expect([records, texts(rejects)]).toEqual([[B], [A + A, '{', '"a":1}']]);
  });
});

describe('record_location', () => {
  test.each([
    ['data.events', `{"meta":{"events":[0]},"data":{"x":"}","events":[${A},${B}],"y":[[]]},"z":null}`],
    ['data.events', `{"data":{"events":${A}}}\n{"data":{"events":[${B}]}}`],
    ['$.data.events[*]', `{"data":{"events":[${A},${B}]}}`],
    ['pages.items', `{"pages":[{"items":[${A}]},{"items":[${B}]}]}`],
    ['pages.1.items', `{"pages":[{"items":[0]},{"items":[${A},${B}]},{"items":[0]}]}`],
    ['items', `[{"items":[${A}]},{"\\u0069tems":[${B}]}]`],
    ['odata.value', `{"odata.value":[${A},${B}]}`],
    ['', `[${A},${B}]`],
  ])('%j in %s', async (record_location, text) => {
    expect(await read(text, { record_location })).toMatchObject({ records: [A, B], rejects: [] });
  });

  test('says when it matches nothing, lists the keys found, and keeps the document', async () => {
    const odd = '{"data":{"Events":[1],"count":1},"id":1}';
    const { records, rejects } = await read(`${odd}\n{"data":{"events":[${A}]}}\n`, { record_location: 'data.events' });
    expect(records).toEqual([A]);
    expect(rejects).toMatchObject([{ text: odd, line: 1, offset: 0 }]);
    expect(rejects[0].reason).toMatch(/"data.events" matches nothing.*under "data" are "Events", "count"/);
  });

  test('warns when only some elements of an array on the way hold it', async () => {
    const result = await read(`[{"items":[${A}]},{"other":[${B}]}]`, { record_location: 'items' });
    expect(result).toMatchObject({ records: [A], warnings: [expect.stringContaining('some elements')] });
  });

  test.each([
    [{ record_location: 'event' }, 'the keys found at the top are "events"'],
    [{ record_location: 'event', max_record_size: 100 }, 'the keys found at the top are "events"'],
    [{ max_record_size: 100 }, 'set "record_location"'],
  ])('with %j, an object of one document is left to be read after a correction', async (settings, remedy) => {
    const text = `{"events":[${Array(100).fill(A)}]}\n`;
    const after = await read(text, settings);
    expect(after).toMatchObject({ records: [], rejects: [], ending: 'unsupported' });
    expect(after.reason).toContain(remedy);
    const again = await read(text, { ...settings, record_location: 'events', after, relation: 'same' });
    expect(again.records).toHaveLength(100);
  });
});

describe('bad records', () => {
  const BAD = [
    '{"a":',
    '{"a":"cut',
    '{"a":[1,',
    '{"a":1}}',
    '{"a":1},"b":2}',
    '{"a":1} and more',
    '{a:1}',
    '{broken',
    '{not json}',
    'ue","b":2}',
    '"key": 1,',
    '{"a":NaN}',
  ];
  const PLAIN = [
    'plain text',
    '2026-01-02 started',
    '[INFO] started',
    '[12] started',
    '\tat a.b(C.java:1)',
    '{4f1c} up',
    '{user=al, tries=2}',
  ];
  const message = (line) => JSON.stringify({ message: line });

  test.each([...PLAIN, '42', '[1,2]', '-'])('%j among JSON lines is a text record', async (line) => {
    const text = `${A}\r\n${line}\r\n${B}\r\n${line}`;
    const records = [A, message(line), B, message(line)];
    for (const chunks of [undefined, [1]]) expect(await read(text, { chunks })).toMatchObject({ records, rejects: [] });
  });

  test.each(PLAIN)('%j is a text record as the first line too, and a reject under format json', async (line) => {
    const text = `${line}\n${A}\n${B}\n`;
    expect(await read(text)).toMatchObject({ records: [message(line), A, B], rejects: [] });
    expect(await read(text, { format: 'json' })).toMatchObject({ records: [A, B], rejects: [{ text: line.trim() }] });
  });

  test('JSON lines among plain ones keep their fields, and a broken one is a reject', async () => {
    const result = await read(`a\nb\nc\nd\n${A}\n{"a":\ne\n{'python': True}\n${B}`);
    const records = [...'abcd'].map(message).concat(A, message('e'), message("{'python': True}"), B);
    expect(result).toMatchObject({ records, rejects: [{ text: '{"a":', line: 6 }] });
  });

  test('a record that a crash cut short takes neither the padding nor the next record with it', async () => {
    const result = await read(`${A}\0\0\0\0\n{"a":"cu${'\0'.repeat(300_000)}${B}\n`);
    expect(result).toMatchObject({ records: [A, B], rejects: [{ text: '{"a":"cu' }] });
    expect(result.warnings).toEqual([expect.stringContaining('NUL')]);
  });

  test('padding between the elements of an array costs none of them', async () => {
    expect(await read(`[${A},\n\0\0\0\0${B}]`)).toMatchObject({ records: [A, B], rejects: [] });
  });

  test.each(BAD)('%j between good lines is one reject, with its position and bytes', async (bad) => {
    expect(await read(`${A}\r\n${bad}\r\n${B}\r\n`)).toMatchObject({
      records: [A, B],
      rejects: [{ text: bad, line: 2, offset: 9, reason: expect.stringContaining('invalid JSON') }],
      ending: 'complete',
    });
  });

  test.each(BAD)('%j as the first line', async (bad) => {
    expect(await read(`${bad}\n${A}\n${B}\n`)).toMatchObject({ records: [A, B], rejects: [{ text: bad, line: 1 }] });
  });

  test('an indented document within a Markdown fence is JSON, and the fence two lines of text', async () => {
    const { records, rejects } = await read(`~~~json\n[\n  ${A},\n  ${B}\n]\n~~~\n`);
    expect([records, texts(rejects)]).toEqual([[message('~~~json'), A, B, message('~~~')], []]);
  });

  test.each(['[', `[${A},`])('the unclosed array %j costs none of the lines below it', async (bad) => {
    const { records, rejects } = await read(`${A}\n${bad}\n${`${B}\n`.repeat(4)}`);
    expect([records.filter((record) => record === B).length, rejects.length]).toEqual([4, 1]);
  });

  test('neighbouring bad lines are a reject each', async () => {
    const { records, rejects } = await read(`${A}\n{"a":\n{"b":"x\nnoise\n${B}`);
    expect([records, texts(rejects)]).toEqual([
      [A, message('noise'), B],
      ['{"a":', '{"b":"x'],
    ]);
  });

  test('a broken indented document is one reject, and none of its parts a record', async () => {
    const bad = '{\n  "a": oops,\n  "list": [\n    {"b": 1}\n  ]\n}';
    expect(await read(`${A}\n${bad}\n${B}`)).toMatchObject({ records: [A, B], rejects: [{ text: bad }] });
  });

  test.each([
    [`${A}{"a":oops}${B}`, '{"a":oops}'],
    [`[${A},{"a":[oops,1]},${B}]`, '{"a":[oops,1]}'],
    [`[${A} {"a":9},${B}]`, '{"a":9}'],
    [`[${A},${B},]`, ''],
    [`[${A},{"a":"it"s"},${B}]`, '{"a":"it"s"}'],
    [`[${A},{"a":"cut,${B}]`, '{"a":"cut'],
    [`[${A},{"z":"got {"x":{"y":"1"},"w":2} back","v":3},${B}]`, '{"z":"got {"x":{"y":"1"},"w":2} back","v":3}'],
    [`[${A},{"a":"got {"x":1,${B}]`, '{"a":"got {"x":1'],
    [`${A}\n{"z":"[{"x":1},{"y":2}]"}\n${B}`, '{"z":"[{"x":1},{"y":2}]"}'],
    [`[${A},{"z":"open},${B}]`, '{"z":"open}'],
    [`[${A},{"z":"[{"x":1},{"y":2}]"},${B}]`, '{"z":"[{"x":1},{"y":2}]"}'],
    [`{"records":[${A},\0\0\0\0{"records":[${B}]}\n`, ''],
    [`[${A},{"a":"x\\"},${B}]`, '{"a":"x\\"}'],
    [`[${A},{"z":{"b":1},${B}]`, '{"z":{"b":1}'],
    [`[${A},{"z":[1,2},${B}]`, '{"z":[1,2}'],
    [`[${A},{"a":oops,"list":[{"a":7},{"a":8}]},${B}]`, '{"a":oops,"list":[{"a":7},{"a":8}]}'],
    [`[${A},{"a":"one\nsaid "two"\nthree"},${B}]`, '{"a":"one\nsaid "two"\nthree"}'],
    [`${A}\n{"a":"one\n42\nsaid "two"\nend"}\n${B}`, '{"a":"one\n42\nsaid "two"\nend"}'],
    [`[\n  ${A},\n  {"a":"cut\n  ${B}\n]`, '{"a":"cut'],
    [`{"records":[${A},{"a":\n{"records":[${B}]}\n`, '{"a":'],
    [`{"records":[${A},\n{"records":[${B}]}\n`, ''],
    [`{"records":[${A}]\n{"records":[${B}]}\n`, ''],
  ])('%j loses only its bad part', async (text, bad) => {
    expect(await read(text)).toMatchObject({ records: [A, B], rejects: [{ text: bad }] });
  });

  test.each([
    [`[${A},{"a":`, '{"a":'],
    [`[${A},12`, '12'],
    [`[${A},`, ''],
    [`[${A}`, ''],
    [`{"records":[${A}]`, ''],
    [`${A}\n{"a":"x`, '{"a":"x'],
  ])('truncated %j gives its whole records and one reject', async (text, bad) => {
    const reason = expect.stringContaining('cut off');
    expect(await read(text)).toMatchObject({ records: [A], rejects: [{ text: bad, reason }], ending: 'complete' });
  });

  test('a record that is not UTF-8 is a reject that names the setting', async () => {
    const bytes = Buffer.from(`${A}\n{"a":"café"}\n${B}`, 'latin1');
    expect(await read(bytes)).toMatchObject({
      records: [A, B],
      rejects: [{ reason: expect.stringContaining('"encoding"') }],
    });
    expect((await valuesOf(bytes, { encoding: 'windows-1252' }))[1]).toEqual({ a: 'café' });
  });

  test('a character of Shift JIS that ends in a backslash is put down to the encoding', async () => {
    const { rejects } = await read(Buffer.from('{"a":"\x83\x5c\x83\x74"}\n', 'latin1'));
    expect(rejects[0].reason).toContain('"encoding"');
  });

  test('positions stay right far into an object, and after a resume', async () => {
    const good = `${A}\n`.repeat(100_000);
    const { rejects, cursors } = await readInSegments(`${good}{"oops":\n`);
    expect(cursors.length).toBeGreaterThan(2);
    expect(rejects).toMatchObject([{ line: 100_001, offset: good.length }]);
  });
});

describe("Azure's single quotes", () => {
  test('are repaired and counted, on lines and in arrays', async () => {
    const pseudo = `{"level":"Error","properties": {'a':'it\\'s "so"','b':"don't"}}`;
    const valid = `{"level":"Error","properties": {"a":"it's \\"so\\"","b":"don't"}}`;
    for (const text of [`${pseudo}\n${A}\n${pseudo}`, `{"records":[${pseudo},${A},${pseudo}]}`]) {
      expect(await read(text)).toMatchObject({ records: [valid, A, valid], repaired: 2, rejects: [] });
    }
  });

  test('are left alone within a string', async () => {
    const text = `{"properties":"{'a':1}"}`;
    expect(await read(text)).toMatchObject({ records: [text], repaired: 0 });
  });

  test.each([`{'a':'it's'}`, `{'a':True}`, `{'a':1,}`])('%s is not guessed at', async (text) => {
    expect(await read(text)).toMatchObject({ records: [], repaired: 0, rejects: [{ text }] });
  });
});

test.each([
  ['{"a":NaN}', 'JSON has no NaN'],
  ['{"a":-Infinity}', 'or Infinity'],
  ['{"a":None}', 'true, false and null'],
  ['{"a":[1, ]}', 'no comma before a closing bracket'],
  ['{"records":[],}', 'no comma is allowed'],
  ['{"a":1 /* note */}', 'no comments'],
  ['{"a":```}', 'Markdown fence'],
  ['{"a":"b\\"\tc",}', 'not escaped'],
  [`{'a':True}`, 'no other fault'],
  ['{\n  "a": 1,\n  "b": x\n}', 'at byte 8 of line 3 of the record'],
])('the reject of %j names its cause', async (bad, cause) => {
  expect((await read(`${A}\n${bad}\n${A}\n`)).rejects).toMatchObject([{ reason: expect.stringContaining(cause) }]);
});

test('arrays that may be rows get a warning, and arrays of objects none', async () => {
  expect((await read('[1,"a"]\n[2,"b"]\n')).warnings).toEqual([expect.stringContaining('format: jsonl')]);
  expect(await read(`[${A}][${A}]\n[]`)).toMatchObject({ records: [A, A], warnings: [] });
});

describe('raw line breaks and tabs in strings', () => {
  const raw = `{"a":"one\r\n\tat b\n{}\n{\\"c\\":1}\n","p":{'q':'two\nthree'}}`;
  const valid = JSON.stringify({ a: 'one\r\n\tat b\n{}\n{"c":1}\n', p: { q: 'two\nthree' } });

  test.each([`${A}\n${raw}\n${B}\n`, `{"records":[${A},${raw},${B}]}`, `[\n  ${A},\n  ${raw},\n  ${B}\n]`])(
    'are repaired in %j, wherever an append ends',
    async (text) => {
      expect(await read(text)).toMatchObject({ records: [A, valid, B], repaired: 1, rejects: [] });
      for (let cut = 0; cut < text.length; cut++) {
        expect(await readInAppends(text, [cut])).toEqual({ records: [A, valid, B], rejects: [], ending: 'complete' });
      }
    },
  );

  test('cost none of 5,000 records on one line', async () => {
    const elements = Array.from(
      { length: 5000 },
      (_, n) => `{"n":${n},"d":"${n % 1000 === 1 ? 'a\nb' : 'x'.repeat(99)}"}`,
    );
    expect(await read(`{"records":[${elements}]}`)).toMatchObject({
      records: { length: 5000 },
      repaired: 5,
      rejects: [],
    });
  });
});

test.each([
  [`{"id":1,"Records":[${A},${B}]}`, 'Records'],
  [`{"type":"CONTROL"}{"logGroup":"web","logEvents":[${A},${B}]}`, 'logEvents'],
  [`{"fileVersion":"1.0","configurationItems":[${A},${B},${A}]}`, 'configurationItems'],
  [`{"@odata.context":"x","value":[${A},${B}]}`, 'value'],
  [`{"data":{"rows":[${Array(9).fill(A)}]}}\n`, 'data.rows'],
])('%s gets a warning that names the record_location which reads it', async (text, location) => {
  expect((await read(text)).warnings).toEqual([expect.stringContaining(`"record_location" to "${location}"`)]);
  expect((await read(text, { record_location: location })).records.slice(0, 1)).toEqual([A]);
  expect((await read(text, { format: 'json' })).warnings).toEqual([]);
});

test('a long list in one record among many gets no such warning', async () => {
  expect((await read(`{"rows":[${Array(9).fill(A)}]}\n`.repeat(2))).warnings).toEqual([]);
});
