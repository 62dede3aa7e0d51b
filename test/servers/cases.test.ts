// The cases of test/formats/cases through the command line, and through the pipeline and its ledger as append blobs.
import { readdirSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { mapConcurrently } from '../../shared/base/concurrency.js';
import { CASES } from '../formats/cases.js';
import { blobToBlob } from '../pipeline/setup.js';
import { startAzurite } from '../support/azurite.js';
import { createWorkspace } from '../support/cli.js';
import { fuzzMs } from '../support/fuzz.js';

const HOUR = 3_600_000;
/** Given the time, that is every byte of all cases but one, which is 4 KiB of zeros. */
const MOST_CUTS = fuzzMs ? 800 : 6;
const WITH_RECORDS = CASES.filter(({ records }) => records);
const parsedLines = (text) => text.split('\n').flatMap((line) => (line ? [JSON.parse(line)] : []));

describe('the command line', () => {
  const workspace = createWorkspace();
  const names = CASES.map(({ name }) => name);
  beforeAll(() => {
    for (const { name, input, bytes } of CASES) workspace.write(`in/${name}/${input}`, bytes);
    const pipelines = CASES.map(({ name, settings, condition }) => ({
      id: name,
      source: { type: 'file', path: `in/${name}`, ...settings },
      routes: [...(condition ? [{ name: 'matches', condition, to: [name] }] : []), { name: 'all', to: [name] }],
    }));
    const sinkOf = (name) => [name, { type: 'file', path: `out/${name}`, compression: 'none' }];
    workspace.write('blobsieve.yaml', { pipelines, sinks: Object.fromEntries(names.map(sinkOf)) });
  });
  afterAll(() => workspace.remove());

  test.each(CASES)('preview gives $name', async ({ name, path, records, matches = [], warnings }) => {
    const { status, stdout, stderr } = await workspace.run(['preview', path, '--pipeline', name]);
    const lines = parsedLines(stdout);
    if (name === 'avro-zeros-become-records')
      return expect([status, lines, stderr]).toEqual([1, [], expect.stringContaining('damaged file')]);
    if (!records) return expect(stderr).toContain('"record_location" does not apply');
    expect([status, lines.map(({ record }) => record)]).toEqual([0, records]);
    expect(lines.filter(({ routes }) => routes.includes('matches')).map(({ record }) => record)).toEqual(matches);
    if (warnings === 0) expect(stderr).toBe('');
  });

  test('run gives them all', async () => {
    const { stderr } = await workspace.run(['run', '--json']);
    expect(stderr).toMatch(/capture\.avro: "record_location" does not apply/);
    for (const { name, records } of WITH_RECORDS) {
      const files = readdirSync(workspace.path('out', name), { recursive: true }).filter((it) => it.endsWith('.jsonl'));
      const found = files.flatMap((file) => parsedLines(workspace.read(`out/${name}/${file}`)));
      expect(found, name).toEqual(records);
    }
    const { json } = await workspace.run(['dead-letters', 'list', '--json']);
    expect(json.items).toMatchObject([{ object: 'a.avro', reason: expect.stringContaining('damaged file') }]);
  });
});

describe('the pipeline', () => {
  let azurite;
  beforeAll(async () => void (azurite = await startAzurite()));
  afterAll(() => azurite.stop());
  const bySettings = {};
  for (const each of WITH_RECORDS) (bySettings[JSON.stringify(each.settings ?? {})] ??= []).push(each);

  test.each(Object.entries(bySettings))(
    'gives each record once from two appends, with %s',
    async (settings, cases) => {
      const transform = [{ set: { object: { ottl: 'resource.attributes["azure.blob"]' } } }];
      const { source, sink, run, letters, clock } = await blobToBlob(azurite, {
        source: JSON.parse(settings),
        transform,
      });
      const copies = cases.flatMap(({ name, input, bytes, records }) => {
        const count = Math.min(bytes.length - 1, MOST_CUTS);
        const cuts = Array.from({ length: count }, (_, n) => 1 + Math.round((n * (bytes.length - 2)) / (count - 1)));
        return cuts.map((cut) => ({ object: `${name}/${cut}/${input}`, cut, bytes, records }));
      });
      await mapConcurrently(copies, 8, ({ object, cut, bytes }) => source.append(object, bytes.subarray(0, cut)));
      await run('logs');
      await mapConcurrently(copies, 8, ({ object, cut, bytes }) => source.append(object, bytes.subarray(cut)));
      await run('logs');
      // A last line without a break, and a last event, wait until the blob has gone idle.
      clock.advance(4 * HOUR + Math.max(0, Date.now() - clock.now()));
      await run('logs');
      const expected = copies.flatMap(({ object, records }) => records.map((it) => JSON.stringify({ ...it, object })));
      expect((await sink.lines()).map((line) => JSON.stringify(JSON.parse(line))).sort()).toEqual(expected.sort());
      expect(await letters()).toEqual([]);
    },
    fuzzMs ? HOUR : undefined,
  );

  test('leaves out what a Spark job writes beside its output', async () => {
    const { source, sink, run, letters } = await blobToBlob(azurite);
    for (const name of ['part-00000.json', '_temporary/0/_temporary/attempt_1/part-00000.json'])
      await source.put(`job/${name}`, '{"a":1}\n');
    await source.put('job/_committed_1', '{"added":["part-00000.json"],"removed":[]}');
    await source.put('job/.part-00000.json.crc', 'crc\0\0\0\x02\0');
    for (const name of ['_SUCCESS', '_started_1']) await source.put(`job/${name}`, '');
    const { sync } = await run('logs');
    expect([await sink.lines(), await letters(), sync.last.found.skipped]).toEqual([['{"a":1}'], [], 5]);
  });
});
