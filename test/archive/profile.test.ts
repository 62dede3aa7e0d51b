// Sampling a source, and what is made of the sample.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { describeColumns } from '../../cli/search/profile-text.js';
import { checkConfig } from '../../shared/config/parse.js';
import { NO_CONTEXT } from '../../shared/flow/transform.js';
import { openHere } from '../../shared/search/direct/reader.js';
import { profileOf } from '../../shared/search/profile/profile.js';
import { sourceTarget } from '../../shared/search/target.js';
import { temporaryFolder } from '../sinks/rig.js';
import { archiveIn, folderTarget, HOUR, iso, parsedConfig, search, START } from './setup.js';

function folderOf(files) {
  const path = temporaryFolder();
  for (const [name, content] of files) {
    mkdirSync(dirname(join(path, name)), { recursive: true });
    writeFileSync(join(path, name), content);
  }
  return path;
}

const event = (n, category) =>
  JSON.stringify({
    ...{ time: iso(START + n * 60_000), category, level: n % 10 ? 'info' : 'error', n: 1e6 + n },
    user: { mail: `user${n % 3}@example.com`, claims: `${n}`.padEnd(200, 'x') },
  });
const lines = (from, count, category) => Array.from({ length: count }, (_, n) => event(from + n, category)).join('\n');
const profiled = async (target, options) => profileOf(await openHere(target), options);
const shareOf = ({ groups, sampled }, value) =>
  (groups.find((group) => group.value === value)?.bytes ?? 0) / sampled.bytes;

function pipelineOver(source, more) {
  const sink = { type: 'file', path: '/out' };
  const routes = [{ name: 'errors', condition: 'body["level"] == "error"', to: ['siem'] }];
  const siem = { ...sink, price_per_gb: 4, transform: [{ drop: ['user'] }] };
  const config = parsedConfig({ pipelines: [{ id: 'logs', source, routes, ...more }], sinks: { siem } });
  return [sourceTarget(config, 'logs'), { routing: { config, context: NO_CONTEXT } }];
}

describe('a profile', () => {
  const twoDays = () =>
    folderOf([
      ['a.jsonl', lines(0, 1440, 'Audit')],
      ['b.jsonl.gz', gzipSync(lines(1440, 1441, 'SignIn'))],
    ]);

  it('shows the fields, kinds and personal data that make up the bytes', async () => {
    const profile = await profiled(folderTarget(twoDays()));
    expect(profile.sampled).toMatchObject({ objects: 2, records: 2881 });
    expect(profile.fields.slice(0, 2).map(({ path, present }) => [path, present])).toEqual([
      ['user', 2881],
      ['user.claims', 2881],
    ]);
    expect(profile.groups.map(({ path, value, records }) => `${path}=${value} ${records}`)).toEqual([
      ...['category=SignIn 1441', 'category=Audit 1440', 'level=info 2592', 'level=error 289'],
    ]);
    expect(profile.personal_data).toEqual([{ path: 'user.mail', kind: 'email', share: 1 }]);
    expect(JSON.stringify(profile)).not.toContain('@example.com');
  });

  it('says what each route and sink would get a day, and what that would cost, also from a small sample', async () => {
    const [target, options] = pipelineOver({ type: 'file', path: twoDays() });
    const whole = await profiled(target, options);
    const kept = JSON.parse(event(0, 'SignIn'));
    delete kept.user;
    const bytes = 145 * JSON.stringify(kept).length + 144 * (JSON.stringify(kept).length - 1);
    expect(whole.routes).toMatchObject({ errors: { records: 289 }, _unmatched: { records: 2592 } });
    expect(whole.sinks).toEqual({ siem: { records: 289, bytes } });
    expect(whole.estimate.sinks.siem.bytes_per_day / (bytes / 2)).toBeCloseTo(1, 2);
    expect(whole.estimate.sinks.siem.cost_per_day / ((bytes / 2e9) * 4)).toBeCloseTo(1, 2);

    const small = await profiled(target, { ...options, sample: 200_000 });
    expect(small.sampled.bytes).toBeLessThanOrEqual(200_000);
    expect(small.estimate.bytes / whole.sampled.bytes).toBeCloseTo(1, 1);
    expect(small.estimate.bytes_per_day / whole.estimate.bytes_per_day).toBeCloseTo(1, 1);
    expect(small.estimate.sinks.siem.bytes / bytes).toBeCloseTo(1, 1);
  });

  it.each([
    ['listed whole', undefined, 'whole'],
    ['too large to list', { whole: 20, probe: 10, folders: 12 }, 'sampled'],
  ])('is even over the folders of a store that is %s', async (_, limits, listing) => {
    const files = Array.from({ length: 240 }, (_, n) => {
      const category = n < 180 ? 'first' : 'last';
      return [`${category}/${Math.floor(n / 10)}/${n}.jsonl`, lines(n * 60, 10, category)];
    });
    const profile = await profiled(folderTarget(folderOf(files)), { sample: 100_000, limits });
    expect(profile.estimate).toMatchObject({ listing, objects: 240 });
    expect(profile.sampled.objects).toBeLessThanOrEqual(100);
    expect(shareOf(profile, 'last')).toBeCloseTo(0.25, 1);
    expect(Date.parse(profile.estimate.until) - Date.parse(profile.estimate.from)).toBeGreaterThan(190 * HOUR);
  });

  it.each([
    ['rise', (n) => n],
    ['are in no order', (n) => (n * 1031) % 2880],
  ])('judges the rate of a large object from its start, when its times %s', async (_, minuteOf) => {
    const content = Array.from({ length: 2880 }, (_, n) => event(minuteOf(n), 'Audit')).join('\n');
    const { estimate } = await profiled(folderTarget(folderOf([['a.jsonl', content]])), { sample: 30_000 });
    expect(estimate.bytes_per_day / (content.length / 2)).toBeCloseTo(1, 1);
  });

  it('estimates a Parquet file from its first rows', async () => {
    const archive = archiveIn({ format: 'parquet', compression: 'none' });
    const records = lines(0, 4000, 'Audit');
    await archive.write(records.split('\n'));
    const { estimate } = await profiled(archive.target, { sample: 50_000 });
    expect(estimate.bytes / records.length).toBeCloseTo(1, 1);
  });

  it('gives a column the type of nearly all its values', async () => {
    const record = (n) => ({ time: n ? iso(START + n) : 'never', a: n || 'none', b: n || 0.5, c: n % 20 || 'none' });
    const records = Array.from({ length: 300 }, (_, n) => JSON.stringify(record(n))).join('\n');
    const profile = await profiled(folderTarget(folderOf([['a.jsonl', records]])), { schema: 'parquet' });
    const { schema } = parse(describeColumns('parquet', profile).join('\n')).format;
    expect(schema.map(({ type }) => type)).toEqual(['timestamp', 'int64', 'double', 'json']);
  });

  it('prints columns that a sink accepts', async () => {
    const record = '{"time":"2026-01-02T03:04:05Z","id":1700000000,"x":1.5,"ok":true,"a b":{},"true":"t"}';
    const target = folderTarget(folderOf([['a.jsonl', record]]));
    const settingsFor = async (schema) => parse(describeColumns(schema, await profiled(target, { schema })).join('\n'));
    const parquet = await settingsFor('parquet');
    expect(parquet.format.schema.map(({ type }) => type)).toEqual([
      'timestamp',
      'int64',
      'double',
      'boolean',
      'json',
      'string',
    ]);
    const sentinel = await settingsFor('sentinel');
    expect(sentinel.columns).toContainEqual({ name: 'id_', type: 'long' });
    const rule = {
      endpoint: 'https://a.ingest.monitor.azure.com',
      rule_id: `dcr-${'0'.repeat(32)}`,
      stream: 'Custom-A',
    };
    const sinks = { a: { type: 'file', path: '/a', ...parquet }, b: { type: 'sentinel', ...rule, ...sentinel } };
    const { errors, warnings } = checkConfig({ sinks });
    expect([errors, warnings.filter(({ path }) => path.includes('format'))]).toEqual([[], []]);
  });
});

it('warns of columns that leave fields out, until other_fields is set', () => {
  const warningsFor = (format) =>
    checkConfig({ sinks: { out: { type: 'file', path: '/out', format } } }).warnings.filter(({ path }) =>
      path.includes('format'),
    );
  expect(warningsFor({ type: 'parquet', schema: { a: 'string' } })).toMatchObject([
    { path: 'sinks.out.format.schema' },
  ]);
  expect(warningsFor({ type: 'csv', headers: ['a'] })[0].message).toContain('other_fields: column');
  expect([warningsFor({ type: 'csv', headers: ['a'], other_fields: 'omit' }), warningsFor('parquet')]).toEqual([
    [],
    [],
  ]);
});

it("searches and profiles a source's records as its preset makes them", async () => {
  const flowTuples = [
    '1767225600,10.0.0.4,203.0.113.9,44931,443,T,O,A',
    '1767225601,10.0.0.5,203.0.113.9,44932,443,T,O,D',
  ];
  const properties = { Version: 1, flows: [{ rule: 'r', flows: [{ mac: '000D3A', flowTuples }] }] };
  const path = folderOf([
    ['PT1H.json', JSON.stringify({ records: [{ time: iso(START), resourceId: 'nsg', properties }] })],
  ]);
  const [target, options] = pipelineOver({ type: 'file', path, preset: 'azure_nsg_flow' });
  const found = await search(target, { fields: [{ path: 'action', value: 'deny' }], from: 1_767_225_601_000 });
  expect(found.lines.map((line) => JSON.parse(line).src_ip)).toEqual(['10.0.0.5']);
  expect(await profiled(target, options)).toMatchObject({
    sampled: { records: 2 },
    routes: { _unmatched: { records: 2 } },
    dead_letters: 0,
  });
});
