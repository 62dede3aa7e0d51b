import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { BlockList } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { afterAll, describe, expect, test } from 'vitest';
import { systemClock } from '../../shared/base/clock.js';
import { compileCondition } from '../../shared/conditions/condition.js';
import { lookupSchema } from '../../shared/config/lookups.js';
import { LookupTables } from '../../shared/connectors/lookup-tables.js';
import { bytesSource } from '../../shared/formats/chunks.js';
import { loadTable } from '../../shared/steps/lookup/load.js';
import { openAccount } from '../../shared/stores/open.js';
import { editedText, edits } from '../support/edits.js';
import { fuzzMs, runs } from '../support/fuzz.js';
import { json, one } from './setup.js';

const load = (content, settings, limits) =>
  loadTable(
    bytesSource(Buffer.from(content)),
    {
      object: 't.csv',
      key: 'k',
      match: 'exact',
      format: 'auto',
      ...settings,
    },
    limits,
  );
const rowOf = (table, key) => table.find(Buffer.from(key), 0, Buffer.byteLength(key));

test.each([
  ['with a byte order mark and semicolons', '\ufeffk;name\r\nann;Ann Lee\r\n;\r\n', {}, '{"k":"ann","name":"Ann Lee"}'],
  ['gzipped', gzipSync('k,name\nann,a\nann,b\n'), { object: 't.csv.gz' }, '{"k":"ann","name":"b"}'],
  ['of one column', 'k\nann\nbob\n', {}, '{"k":"ann"}'],
  ['with spaces around its keys', 'name,k\na, ann \n', {}, '{"name":"a","k":" ann "}'],
  [
    'of JSON Lines',
    '{ "n": 1.0, "u": {"k":"\\u0061nn"} }\n{}\n',
    { key: 'u.k', object: 't' },
    '{ "n": 1.0, "u": {"k":"\\u0061nn"} }',
  ],
  ['that is a plain list', 'bob\nann\n', { key: 'message', object: 't.txt' }, '{"message":"ann"}'],
])('a table %s is read as a source would be', async (_, content, settings, row) => {
  const table = await load(content, settings);
  expect([rowOf(table, 'ann'), rowOf(table, 'Ann'), rowOf(table, '')]).toEqual([row, undefined, undefined]);
});

test.each([
  ['', {}, /no rows/],
  ['k,name\n', {}, /no rows/],
  ['key,name\na,b\n', { key: 'keys' }, /no column "keys"; did you mean "key"/],
  ['{"k":"a"}\n{"k":"b', { object: 't.jsonl' }, /line 2 is broken/],
  [gzipSync('k,n\n'.repeat(9999)).subarray(0, 60), {}, /gzip/],
  ['k,n\n10.0.0.0/8,a\n10.0.0.0/33,b\n', { match: 'cidr' }, /row 2 is not an address or a network/],
  [`{"k":"a","v":"${'x'.repeat(70_000)}"}`, {}, /over 64KiB/],
])('a table with a fault is refused whole: %#', async (content, settings, message) => {
  await expect(load(content, settings)).rejects.toMatchObject({
    kind: 'data',
    message: expect.stringMatching(message),
  });
});

test.each(['exact', 'cidr'])(
  'a table for %s matches is taken up to each limit, and refused beyond it',
  async (match) => {
    const lines = (count, size = 40) =>
      Array.from({ length: count }, (_, n) => `${`{"k":"10.0.0.${n}","v":"`.padEnd(size - 2, 'x')}"}\n`).join('');
    const loaded = (content, limits) => load(content, { match, format: 'jsonl' }, limits);
    const limits = { rows: 50, bytes: 1.5 * 2 ** 20 };
    expect(rowOf(await loaded(lines(50), limits), '10.0.0.49')).toHaveLength(40);
    await expect(loaded(lines(51), limits)).rejects.toThrow('more than 50 rows');
    expect(rowOf(await loaded(lines(17, 60_000), limits), '10.0.0.16')).toHaveLength(60_000);
    await expect(loaded(lines(18, 60_000), limits)).rejects.toThrow('remove rows or columns');
    expect(rowOf(await loaded(lines(1, 65_536)), '10.0.0.0')).toHaveLength(65_536);
    await expect(loaded(lines(1, 65_537))).rejects.toThrow('row 1 is over 64KiB');
  },
);

test('every row of a table of many pages and column names is found as it was given', async () => {
  const rows = Array.from({ length: 20_000 }, (_, n) => JSON.stringify({ [`c${n % 400}`]: 'é'.repeat(n % 90), k: n }));
  const table = await load(rows.join('\n'), { format: 'jsonl' });
  expect(rows.filter((row, n) => rowOf(table, String(n)) !== row)).toEqual([]);
});

test('the step looks up strings and numbers, and sets nothing without a match', async () => {
  const table = await load('k,name\n42,answer\né,accent\n');
  const looked = (input) =>
    one({ lookup: { table: 't', key: 'a', into: 'b.row' } }, input, { table: async () => table });
  expect(await looked('{"a":42}')).toBe('{"a":42,"b":{"row":{"k":"42","name":"answer"}}}');
  expect(await looked('{"a":"\\u00e9"}')).toContain('accent');
  for (const input of ['{"a":43}', '{"a":[42]}', '{"a":null}', '{}']) expect(await looked(input)).toBe(input);
});

describe('networks', () => {
  const networks = [
    '10.0.0.0/8',
    '10.1.2.3/16',
    '10.1.2.3',
    '2001:db8::/32',
    '2001:DB8:0:1::/64',
    '::ffff:192.0.2.0/120',
  ];

  test.each([
    ['10.9.9.9', '10.0.0.0/8'],
    ['10.1.0.0:443', '10.1.2.3/16'],
    ['::ffff:10.1.2.3', '10.1.2.3'],
    ['[2001:db8:0:1::5]:443', '2001:DB8:0:1::/64'],
    ['2001:db8::1%eth0', '2001:db8::/32'],
    ['192.0.2.9', '::ffff:192.0.2.0/120'],
    ...['11.0.0.0', '10.1.2', '10.1.2.3.4', '10.1.2.256', '::a01:203', '2001:db8:::1', 'host', ''].map((text) => [
      text,
      undefined,
    ]),
  ])('%s is in %s, for a lookup and for in_cidr', async (address, network) => {
    const table = await load(['k', '# a comment', ...networks].join('\n'), { match: 'cidr' });
    expect(rowOf(table, address)).toBe(network && JSON.stringify({ k: network }));
    const holds = compileCondition({ type_id: 'in_cidr', config: { key: 'ip', values: networks } });
    expect(holds(json({ ip: address }))).toBe(network !== undefined);
  });

  test('in_cidr refuses what is no network', () => {
    expect(() => compileCondition({ type_id: 'in_cidr', config: { key: 'ip', values: ['10.0.0.0/'] } })).toThrow(
      /expected a network/,
    );
  });

  test(
    "the longest prefix is the one that Node's own matching finds",
    async () => {
      const part = fc.constantFrom(0, 1, 128, 255);
      const ipv4 = fc.tuple(part, part, part, part).map((parts) => parts.join('.'));
      const ipv6 = fc
        .array(fc.constantFrom('1', '8000'), { minLength: 8, maxLength: 8 })
        .map((parts) => parts.join(':'));
      const family = fc.constantFrom([ipv4, 32, 'ipv4'], [ipv6, 128, 'ipv6']);
      const cases = family.chain(([address, bits, type]) =>
        fc.tuple(
          fc.array(fc.tuple(address, fc.nat(bits)), { minLength: 1, maxLength: 60, size: 'max' }),
          fc.array(address),
          fc.constant(type),
        ),
      );
      const property = fc.asyncProperty(cases, async ([nets, addresses, type]) => {
        const table = await load(nets.map(([net, length], n) => `{"k":"${net}/${length}","n":${n}}`).join('\n'), {
          match: 'cidr',
        });
        const lists = nets.map(([net, length], n) => ({ length, n, list: new BlockList(), net }));
        for (const { list, net, length } of lists) list.addSubnet(net, length, type);
        for (const address of addresses) {
          const best = lists
            .filter(({ list }) => list.check(address, type))
            .sort((a, b) => a.length - b.length)
            .at(-1);
          expect(JSON.parse(rowOf(table, address) ?? '{}').n).toBe(best?.n);
        }
      });
      await fc.assert(property, runs(100));
    },
    60_000 + fuzzMs,
  );
});

test('an edited table is refused with a reason, or gives rows that are JSON and hold their keys', async () => {
  const tables = fc.constantFrom(
    ['t.csv', 'k,name\n10.0.0.1,"a, b"\n 10.0.0.2 ,é\n::1,c\n'],
    ['t.jsonl', '{"k":"10.0.0.1","n":[1,{}]}\n{ "a" : 1 , "k" : "10.0.0.\\u0032" }\n{"k":"::1"}\n'],
  );
  const pieces = [...'"\\,:{}[] \n/#k0', 'null', '/8'];
  const sound = async ([object, text], list, match) => {
    const table = await load(editedText(text, list), { object, match }).catch((error) => {
      expect(error.kind).toBe('data');
    });
    for (const key of table ? ['10.0.0.1', '10.0.0.2', '::1'] : []) {
      const row = JSON.parse(rowOf(table, key) ?? 'null');
      if (row && match === 'exact') expect(row.k.trim()).toBe(key);
    }
  };
  await fc.assert(fc.asyncProperty(tables, edits(pieces), fc.constantFrom('exact', 'cidr'), sound), runs(60));
});

describe('a table in a store', () => {
  const folder = mkdtempSync(join(tmpdir(), 'lookups-'));
  afterAll(() => rmSync(folder, { recursive: true }));

  test('is waited for, read again when it has changed, and kept when the new one is broken, empty or gone', async () => {
    const settings = lookupSchema.parse({
      store: { type: 'file', path: folder },
      object: 't.csv',
      key: 'k',
      refresh: '1m',
    });
    const [tables, warnings, file] = [new LookupTables(), [], join(folder, 't.csv')];
    let now = 0;
    const surroundings = {
      clock: { now: () => now },
      account: (store) => openAccount(store, String, { clock: systemClock, runtime: { env: {}, deployed: false } }),
      warn: (message) => warnings.push(message),
    };
    const after = async (ms) => (
      (now += ms),
      JSON.parse(rowOf(await tables.get('p', 'intel', settings, surroundings), 'a')).v
    );

    await expect(after(0)).rejects.toMatchObject({
      kind: 'blocked',
      message: expect.stringMatching(/intel.*does not exist.*wait/),
    });
    writeFileSync(file, 'k,v\n');
    await expect(after(0)).rejects.toMatchObject({ kind: 'blocked', message: expect.stringMatching(/no rows/) });
    writeFileSync(file, 'k,v\na,1\n');
    expect(await after(0)).toBe('1');
    writeFileSync(file, 'k,v\na,22\n');
    expect([await after(59_000), await after(1000), warnings]).toEqual(['1', '22', []]);
    for (const damage of [() => writeFileSync(file, 'k,v\na,"3'), () => writeFileSync(file, ''), () => rmSync(file)]) {
      damage();
      expect([await after(60_000), await after(1)]).toEqual(['22', '22']);
    }
    expect(warnings).toEqual(new Array(3).fill(expect.stringMatching(/intel cannot be read.*last good version stays/)));
  });
});
