import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { runs } from '../support/fuzz.js';
import { chunkSizes, jsonText, mutated } from './arbitraries.js';
import { read, readInSegments } from './read.js';

const one = fc.constantFrom;
const flat = jsonText(one('', '', ' ')).object;
const some = (item) => fc.array(item, { minLength: 1, maxLength: 6 });
const parsed = (texts) => texts.map((text) => JSON.parse(text));
const shape = (item, write, settings = {}) =>
  some(item).map((items) => ({ text: write(items), expected: parsed(items), settings }));

const cell = fc.string({ unit: one('a', 'é', ' ', ',', '"', '\n', '\r\n', '\\'), maxLength: 5 });
const line = fc.string({ unit: one('a', 'é', '😀', ' b', '"', '\t.', '\\'), minLength: 1, maxLength: 8 });
const word = fc.string({ unit: one('a', 'é', '-', '\\', '/1'), minLength: 1, maxLength: 5 });
const otlp = (items) => `{"resourceLogs":[{"scopeLogs":[{"logRecords":[${items}]}]}]}`;

const address = fc.nat(255).map((last) => `10.0.0.${last}`);
const events = (heading, multiline) =>
  some(
    fc.tuple(
      word,
      fc.array(one('\tat Shop.pay', 'Caused by: é', 'no time here', '\n  after a blank'), { maxLength: 3 }),
    ),
  ).map((parts) => {
    const texts = parts.map(([first, rest]) => [heading + first, ...rest].join('\n'));
    const expected = texts.map((message) => ({ message }));
    return { text: `${texts.join('\n')}\n`, expected, settings: { multiline }, lastWaits: true };
  });
/** A string as Azure writes it, with its line breaks and tabs as they are. */
const raw = fc.string({ unit: one('a', 'é', '\n', '\r\n', '\t', '42', ' ', 'true'), minLength: 1, maxLength: 6 });
const repaired = (write) =>
  some(fc.tuple(raw, word, one('"', "'"))).map((parts) => ({
    text: write(
      parts.map(
        ([m, p, quote]) => `{"m":"${m}","p":{${quote}k${quote}:${quote}${p.replaceAll('\\', '\\\\')}${quote}}}`,
      ),
    ),
    expected: parts.map(([m, k]) => ({ m, p: { k } })),
    settings: {},
  }));

const SHAPES = {
  lines: shape(flat, (items) => `${items.join('\r\n')}\r\n`),
  'strict lines': shape(jsonText(one('')).value, (items) => `${items.join('\n')}\n`, { format: 'jsonl' }),
  'concatenated values': shape(jsonText().object, (items) => items.join('')),
  array: shape(jsonText().value, (items) => `[${items.join(' ,\n')}]`, { format: 'json' }),
  envelope: shape(jsonText().object, (items) => `{ "Records" : [${items}], "next": {"a": [1]} }`),
  'envelope on each line': shape(flat, (items) => items.map((item) => `{"records":[${item}]}\n`).join('')),
  location: shape(flat, (items) => `{"x":[{"e":[0]},"]"],"d":{"e":[${items}]},"z":1}`, { record_location: 'd.e' }),
  otlp: some(flat).map((items) => ({ text: otlp(items), expected: parsed(items.map(otlp)), settings: {} })),
  csv: some(fc.tuple(cell, cell)).map((rows) => ({
    text: `a,b\r\n${rows.map((row) => `${row.map((text) => `"${text.replaceAll('"', '""')}"`)}\r\n`).join('')}`,
    expected: rows.map(([a, b]) => ({ a, b })),
    settings: { format: 'csv' },
  })),
  w3c: some(fc.tuple(word, word)).map((rows) => ({
    text: `#Version: 1.0\r\n#Fields: a b\r\n${rows.map((row) => `${row.join(' ')}\r\n`).join('')}`,
    expected: rows.map(([a, b]) => ({ a, b })),
    settings: {},
  })),
  'w3c whose fields change': some(fc.tuple(word, word, one('a b', 'b a', 'a c'), one(' ', '\t'))).map((rows) => ({
    text: rows
      .map(([x, y, names, gap]) => `#Software: IIS\n#Fields: ${names}\n${`${x}${gap}${y}\n`.repeat(2)}`)
      .join(''),
    expected: rows.flatMap(([x, y, names]) => Array(2).fill({ [names[0]]: x, [names[2]]: y })),
    settings: {},
  })),
  zeek: some(
    fc.tuple(
      address,
      line.filter((text) => !text.includes('\t')),
    ),
  ).map((rows) => ({
    text: `#separator \\x09\n#path\tconn\n#fields\tid.orig_h\tnote\n${rows.map((row) => `${row.join('\t')}\n`).join('')}#close\tnow\n`,
    expected: rows.map(([from, note]) => ({ 'id.orig_h': from, note })),
    settings: {},
  })),
  'spaced table': some(fc.tuple(address, fc.nat().map(String), one('ACCEPT', '-'))).map((rows) => ({
    text: `srcaddr bytes log-status\n${rows.map((row) => `${row.join(' ')}\n`).join('')}`,
    expected: rows.map(([srcaddr, bytes, status]) => ({ srcaddr, bytes, 'log-status': status })),
    settings: {},
  })),
  'events by their appearance': events('2026-01-02 10:00:00 INFO ', 'auto'),
  'events by a pattern': events('> ', { start: '^> ' }),
  'lines to repair': repaired((items) => `${items.join('\n')}\n`),
  'envelope to repair': repaired((items) => `{"records":[${items}]}`),
  'lines among plain ones': some(fc.tuple(flat, word)).map((pairs) => ({
    text: pairs.map(([json, plain]) => `${json}\n\tat ${plain}\n`).join(''),
    expected: pairs.flatMap(([json, plain]) => [JSON.parse(json), { message: `\tat ${plain}` }]),
    settings: {},
  })),
  text: some(line).map((texts) => ({
    text: `${texts.join('\r\n')}\r\n`,
    expected: texts.map((message) => ({ message })),
    settings: { format: 'text' },
  })),
};

const stored = one(
  (text) => Buffer.from(text),
  (text) => Buffer.from(text),
  (text) => Buffer.from(`\ufeff${text}`),
  (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  (text) => gzipSync(text),
);
const outcome = ({ records, rejects, ending }) => ({ records, rejects, ending });

describe.each(Object.entries(SHAPES))('%s', (_, sample) => {
  test('any chunking, and a resume from every cursor, give the records that were written', async () => {
    const relation = one('same', 'appended', 'changed');
    const property = fc.asyncProperty(sample, stored, chunkSizes, relation, async (given, store, chunks, relation) => {
      const bytes = store(given.text);
      const whole = await read(bytes, given.settings);
      expect({ ...whole, records: parsed(whole.records) }).toMatchObject({ rejects: [], ending: 'complete' });
      expect(parsed(whole.records)).toEqual(given.expected);
      expect(outcome(await read(bytes, { ...given.settings, chunks }))).toEqual(outcome(whole));
      expect(outcome(await readInSegments(bytes, { ...given.settings, chunks, relation }))).toEqual(outcome(whole));
    });
    await fc.assert(property, runs(25));
  });

  test('an object that grows by any steps gives each record once, and no reject', async () => {
    const property = fc.asyncProperty(
      sample,
      stored,
      some(fc.nat()),
      one('appended', 'changed'),
      async (given, store, cuts, relation) => {
        const bytes = store(given.text);
        const records = [];
        let after;
        for (const length of [...cuts.map((cut) => cut % bytes.length).sort((a, b) => a - b), bytes.length]) {
          after = await read(bytes.subarray(0, length), { ...given.settings, tail: 'open', after, relation });
          expect(after).toMatchObject({ rejects: [], restarted: false, reason: undefined });
          records.push(...after.records);
        }
        if (given.lastWaits) records.push(...(await read(bytes, { ...given.settings, after, relation })).records);
        expect(parsed(records)).toEqual(given.expected);
      },
    );
    await fc.assert(property, runs(40));
  });

  test('mangled input gives only valid records, the same however it is read, and nothing a second time', async () => {
    const mangled = sample.chain(({ text, settings }) =>
      mutated(fc.constant(text)).map((text) => ({ text, settings })),
    );
    const property = fc.asyncProperty(mangled, chunkSizes, one('16MiB', 40), async (given, chunks, limit) => {
      const settings = { ...given.settings, max_record_size: limit, max_log_size: limit === 40 ? 6 : limit };
      const whole = await read(given.text, settings);
      expect(whole.records.filter((record) => /[\r\n]/.test(record) || JSON.parse(record) === undefined)).toEqual([]);
      expect(outcome(await read(given.text, { ...settings, chunks }))).toEqual(outcome(whole));
      expect(outcome(await readInSegments(given.text, { ...settings, chunks }))).toEqual(outcome(whole));
      expect(await read(given.text, { ...settings, after: whole })).toMatchObject({ records: [], rejects: [] });
    });
    await fc.assert(property, runs(60));
  });
});
