import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { readObject } from '../../shared/formats/read.js';
import { lines, read, readInSegments, settingsOf } from './read.js';

/** What each version gives, read from the cursor of the one before. */
async function follow(versions, options = {}) {
  const results = [];
  for (const bytes of versions) results.push(await read(bytes, { ...options, after: results.at(-1) }));
  return results;
}

const appending = (...parts) => parts.map((_, index) => parts.slice(0, index + 1).join(''));
const counts = (results) => results.map(({ records, rejects }) => records.length + '!'.repeat(rejects.length));
const APPEND_BLOB = { tail: 'open', relation: 'appended' };

describe('an append blob', () => {
  test('gives each record once, and an unfinished last line waits', async () => {
    const results = await follow(appending('{"a":1}\r\n', '{"a":2}\r\n{"a"', ':3}\r\n', ''), APPEND_BLOB);
    expect(results.map(({ records }) => records)).toEqual([['{"a":1}'], ['{"a":2}'], ['{"a":3}'], []]);
    expect(results.map(({ ending }) => ending)).toEqual(['complete', 'waiting', 'complete', 'complete']);
    expect(results.flatMap(({ rejects }) => rejects)).toEqual([]);
  });

  test.each([
    ['JSON', lines(5000), '{"n":-1}\n', '{"n":-1}'],
    ['CSV', `id,name\n${'1,x\n'.repeat(50_000)}`, '2,y\n', '{"id":"2","name":"y"}'],
    ['text', 'a line\n'.repeat(50_000), 'the last\n', '{"message":"the last"}'],
  ])('of %s has only its tail downloaded', async (_, first, added, record) => {
    const [, second] = await follow(appending(first, added), APPEND_BLOB);
    expect(second.records).toEqual([record]);
    expect(second.fetched).toBeLessThan(1100);
  });

  test('is not taken for text while it holds only its CSV header', async () => {
    const results = await follow(appending('', 'id,na', 'me\n', '1,x', '\n'), APPEND_BLOB);
    expect(results.flatMap(({ records }) => records)).toEqual(['{"id":"1","name":"x"}']);
  });

  test.each(['', '\ufeff', '\r\n'])('is not taken for text because it begins with %j', async (start) => {
    expect((await follow(appending(start, '{"a":1}\n'), APPEND_BLOB))[1].records).toEqual(['{"a":1}']);
  });

  test('is not taken for text because its first record is broken', async () => {
    const versions = appending('"a":0}\n', '{"a":1}\n');
    expect(counts(await follow(versions, { ...APPEND_BLOB, name: 'PT1H.json' }))).toEqual(['0', '1!']);
  });

  test('reports a broken line at once and only once', async () => {
    const versions = appending('{"a":1}\n{"a":\n', '{"a":2}\n', '{"b":\n{"a":3}\n', '');
    expect(counts(await follow(versions, APPEND_BLOB))).toEqual(['1!', '1', '1!', '0']);
  });

  test('whose last bytes differ is read from its start', async () => {
    const [, second] = await follow([lines(500), lines(600, 1)], APPEND_BLOB);
    expect([second.records.length, second.restarted]).toEqual([600, true]);
  });

  test('of gzip members goes on after the last whole record', async () => {
    const all = Buffer.concat([gzipSync(lines(3)), gzipSync(lines(2, 3))]);
    const results = await follow([all.subarray(0, gzipSync(lines(3)).length + 5), all], APPEND_BLOB);
    expect([counts(results), results[0].ending]).toEqual([['3', '2'], 'waiting']);
  });
});

describe('an object that was written again', () => {
  test.each([
    ['{"records":[{"a":1}]}', '{"records":[{"a":1},{"a":2}]}'],
    ['{"records":[\r\n{"a":1}\r\n]}', '{"records":[\r\n{"a":1}\r\n,{"a":2}\r\n]}'],
    ['[{"a":1}]\n', '[{"a":1},{"a":2}]\n'],
    ['{"records":[]}', '{"records":[{"a":2}]}'],
    ['{"a":1}', '{"a":1}\n{"a":2}'],
  ])('from %j to %j gives only the new record', async (before, now) => {
    const [, second] = await follow([before, now]);
    expect(second).toMatchObject({ records: ['{"a":2}'], rejects: [], restarted: false });
  });

  test.each([
    ['shorter', lines(10), 10],
    ['as long, with a change in the middle', lines(9000).replace('"n":4000', '"n":4001'), 9000],
    ['longer, with a change at the start', lines(9001).replace('"n":0', '"n":9'), 9001],
    ['in another format', 'a,b\n1,2\n', 1],
    ['empty', '', 0],
  ])('and is %s is read from its start', async (_, now, count) => {
    const [, second] = await follow([lines(9000), now]);
    expect([second.records.length, second.restarted]).toEqual([count, true]);
  });

  test.each([
    ['[1,2]', '[1,23]', ['1', '23']],
    ['id,name\n1,al', 'id,name\n1,alice\n', ['{"id":"1","name":"alice"}']],
    ['id,na', 'id,name\n1,al\n', ['{"id":"1","name":"al"}']],
    ['one\ntw', 'one\ntwo\n', ['{"message":"two"}']],
    ['one\ntwo', 'one\ntwo\n3', ['{"message":"3"}']],
    ['one\ntwo', 'one\nten', ['{"message":"one"}', '{"message":"ten"}']],
  ])('from %j to %j does not have the rest of a value taken for a record', async (before, now, records) => {
    const [, second] = await follow([before, now], { name: before.includes(',') ? 'a.csv' : 'a.log' });
    expect(second).toMatchObject({ records, rejects: [] });
  });

  test.each([lines(3), 'a,b\n1,2', 'a line', '[{"a":1},{"a":', '{"a":1}\noops\n', '{"a"'])(
    'as the same %j gives nothing',
    async (text) => {
      const [first, ...later] = counts(await follow([text, text, gzipSync(text)]));
      expect([first === '0', later]).toEqual([false, ['0', '0']]);
    },
  );

  test('after it was cut off gives the record that was missing', async () => {
    const [, second] = await follow(['[{"a":1},{"a":', '[{"a":1},{"a":2}]']);
    expect(second).toMatchObject({ records: ['{"a":2}'], rejects: [] });
  });
});

describe('a file that changed a moment ago', () => {
  test.each([
    ['{"a":1}\n{"a"', '1', 'waiting'],
    ['[{"a":1},', '1', 'waiting'],
    ['{"a":1}\n{"a":\n', '1!', 'complete'],
    ['{"a":1}', '1', 'complete'],
    ['one\ntwo', '2', 'complete'],
    ['a,b\n1,2', '1', 'complete'],
    ['a,b\n1,2\n3,4\n5,"six', '2', 'waiting'],
    ['#Fields: date time s-ip\n2026-01-02 03:04:05 ::1\n2026-01-02 03', '1', 'waiting'],
  ])('holding %j gives %s and is %s', async (text, count, ending) => {
    const result = await read(text, { tail: 'unsure' });
    expect([...counts([result]), result.ending]).toEqual([count, ending]);
  });

  test('whose first line was only begun has its format chosen again', async () => {
    const after = await read('src-ip ds', { tail: 'unsure' });
    const { records } = await read('src-ip dst-ip port\n10.0.0.1 10.0.0.2 80\n', { after, tail: 'unsure' });
    expect(records).toEqual(['{"src-ip":"10.0.0.1","dst-ip":"10.0.0.2","port":"80"}']);
  });

  test('gives a row that was cut within its quotes once the rest is there, and reports it if that never comes', async () => {
    const [cut, options] = ['a,b,c\n1,"two', { format: 'csv' }];
    const after = await read(cut, { ...options, tail: 'unsure' });
    const grown = await read(`${cut}",3\n`, { ...options, after });
    expect(counts([after, grown, await read(cut, { ...options, after, relation: 'same' })])).toEqual(['0', '1', '0!']);
  });

  test('has what waited reported once it is closed', async () => {
    const after = await read('{"a":1}\n{"a"', { tail: 'unsure' });
    expect(counts([await read('{"a":1}\n{"a"', { after, relation: 'same' })])).toEqual(['0!']);
  });
});

describe('a cursor', () => {
  test.each([
    [`hush_name,hush_other\n${'hush,hush\n'.repeat(40_000)}`, {}],
    [`{"hush":{"hush":[${Array(40_000).fill('{"hush":1}')}]}}`, { record_location: 'hush.hush' }],
  ])('is small, holds none of the content, and ends at the size', async (text, settings) => {
    const { cursors, records } = await readInSegments(text, settings);
    expect(records).toHaveLength(40_000);
    for (const cursor of cursors) expect(JSON.stringify(cursor)).toMatch(/^(?!.*hush).{1,400}$/);
    expect(cursors.at(-1).offset).toBe(text.length);
  });

  test('as version 1 stored it still resumes', async () => {
    const state = {
      document: {
        frames: [
          [125, -4, 0],
          [93, -2, 0],
        ],
        expecting: 'comma',
        flat: true,
      },
    };
    const place = { at: 19, line: 1, crc: 2408158476, last: 'hZi3FG6yAsOtQsWW', state };
    const cursor = { v: 1, offset: 21, format: 'json', encoding: 'utf-8', direct: true, ...place };
    expect((await read('{"records":[{"a":1},{"a":2}]}', { after: { cursor } })).records).toEqual(['{"a":2}']);
  });

  test('of a later version is refused rather than taken for a new object', async () => {
    await expect(read('{}', { after: { cursor: { v: 2, offset: 0 } } })).rejects.toMatchObject({ kind: 'blocked' });
  });
});

test.each([
  ['plain', Buffer.from(lines(20_000))],
  ['gzip', gzipSync(lines(20_000))],
])("a failed download of %s bytes throws the store's error, and is never called damage", async (_, bytes) => {
  const failure = new Error('connection reset');
  const source = {
    size: bytes.length,
    async *read() {
      yield bytes.subarray(0, bytes.length >> 1);
      throw failure;
    },
  };
  const endings = [];
  const reading = async () => {
    for await (const { ending } of readObject(source, settingsOf(), { origin: {}, tail: 'closed' }))
      endings.push(ending);
  };
  await expect(reading()).rejects.toBe(failure);
  expect(new Set(endings)).toEqual(new Set([undefined]));
});
