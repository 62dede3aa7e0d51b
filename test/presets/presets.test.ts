import { describe, expect, test } from 'vitest';
import { presetStarter, STARTER_STORES } from '../../cli/starters.js';
import { checkConfig, parseConfig } from '../../shared/config/parse.js';
import { createFlow } from '../../shared/flow/flow.js';
import { traceFlow } from '../../shared/flow/trace.js';
import { bytesSource } from '../../shared/formats/chunks.js';
import { findTime } from '../../shared/formats/event-time.js';
import { readObject } from '../../shared/formats/read.js';
import { recordIdOf } from '../../shared/formats/record-id.js';
import { originOf } from '../../shared/formats/records.js';
import { severityTextOf } from '../../shared/formats/severity.js';
import { isPolled } from '../../shared/pipeline/discovery/listing.js';
import { nameFilter } from '../../shared/pipeline/names.js';
import { presetLike, PRESETS } from '../../shared/presets/table.js';
import { storePrefix } from '../../shared/stores/prefix.js';
import { read } from '../formats/read.js';
import { copied } from '../formats/written.js';
import { SAMPLES } from './samples.js';

const AZURE = { type: 'azure_blob', account_url: 'https://acme.blob.core.windows.net' };
const WRITTEN = Date.UTC(2025, 10, 14, 14);

function pipelineWith(source, more) {
  const pipeline = {
    id: 'p',
    source: { ...AZURE, container: 'logs', ...source },
    routes: [{ name: 'all', to: ['out'] }],
    ...more,
  };
  return parseConfig({ pipelines: [pipeline], sinks: { out: { type: 'file', path: 'out' } } }).pipelines[0];
}

async function through(pipeline, content, name) {
  const origin = originOf({}, pipeline.source, { id: 'object', modified: WRITTEN });
  const result = { records: [], problems: [] };
  const flow = createFlow(pipeline);
  for await (const batch of readObject(bytesSource(Buffer.from(content)), pipeline.source, {
    origin,
    name,
    tail: 'closed',
  })) {
    const { journeys, deadLetters } = await traceFlow(flow, batch);
    result.records.push(...journeys.map(({ record }) => record));
    result.problems.push(...batch.warnings, ...[...batch.rejects, ...deadLetters].map(({ reason }) => reason));
  }
  return result;
}

describe.each(PRESETS)('$name', (preset) => {
  const { name, content, beside = [], times, severities, records: fields } = SAMPLES[preset.name];
  const pipeline = pipelineWith({ preset: preset.name });

  test('gives the records of its sample, with their times and distinct ids', async () => {
    const { records, problems } = await through(pipeline, content, name);
    expect(problems).toEqual([]);
    expect(records.map((record) => new Date(findTime(record)?.ms ?? 0).toISOString())).toEqual(times);
    expect(new Set(records.map(recordIdOf)).size).toBe(times.length);
    if (severities) expect(records.map(severityTextOf)).toEqual(severities);
    if (fields) expect(records.map((record) => JSON.parse(String(record)))).toMatchObject(fields);
  });

  test('finds its sample with a poll, and leaves out what else the vendor writes there', () => {
    const { source: settings } = pipeline;
    expect([name, ...beside].filter(nameFilter(settings))).toEqual([name]);
    const polledAt = (now) => isPolled({ settings, prefix: storePrefix(settings) }, { name, modified: WRITTEN }, now);
    expect([polledAt(WRITTEN), polledAt(WRITTEN + 9 * 86_400_000)]).toEqual([true, false]);
  });

  test('is recognised from its sample, and from its own example', async () => {
    for (const bytes of [content, preset.starter.example])
      expect(presetLike((await read(bytes)).records[0])?.name).toBe(preset.name);
  });

  test('stands for what a user could have written', () => {
    const written = pipelineWith(
      { ...preset.layout, ...preset.settings, container: 'logs' },
      { transform: preset.steps },
    );
    expect(written.source).toEqual({ ...pipeline.source, preset: undefined });
    expect(written.transform).toEqual(pipeline.presetSteps);
  });

  test('has a starter for each store, whose example takes its route and has a time', async () => {
    const reports = STARTER_STORES.map((store) => checkConfig(presetStarter(store, preset)));
    expect(reports.flatMap(({ errors, warnings }) => [...errors, ...warnings])).toEqual([]);
    const { pipelines, tests } = reports[0].config;
    const { records } = await through(pipelines[0], tests[0].content);
    const { journeys } = await traceFlow(createFlow({ ...pipelines[0], presetSteps: undefined }), {
      count: 1,
      at: () => records[0],
    });
    expect([journeys[0].routes, findTime(records[0])?.ms]).toEqual([
      tests[0].expect.routes,
      expect.closeTo(Date.UTC(2026, 0, 15, 12, 0, 1), -3),
    ]);
  });
});

test("the source's own settings win, and a folder takes no layout", () => {
  expect(pipelineWith({ preset: 'entra_signin', container: undefined }).source.container).toBe(
    'insights-logs-*signinlogs',
  );
  const own = { container: 'mine', partition_format: 'none', time_field: 'at' };
  expect(pipelineWith({ preset: 'entra_signin', ...own }).source).toMatchObject({ ...own, time_format: 'month_first' });
  const folder = { type: 'file', path: 'in', account_url: undefined, container: undefined };
  const { source } = pipelineWith({ preset: 'aws_cloudtrail', ...folder });
  expect([source.prefix, source.partition_format]).toEqual([undefined, 'none']);
  expect(() => pipelineWith({ preset: 'entra_signins' })).toThrow('entra_signin');
});

test.each([
  [
    'aws_vpc_flow',
    'Parquet',
    () => copied("SELECT '10.0.0.6' AS srcaddr, 1763084933::BIGINT AS start", 'FORMAT parquet'),
  ],
  ['aws_cloudfront', 'JSON', () => '{"date":"2025-11-14","time":"01:48:53","x-edge-location":"ARN1-C1"}\n'],
])('%s reads %s too, with its time and no warning', async (preset, _, content) => {
  const { records, problems } = await through(pipelineWith({ preset }), await content());
  expect([records.map((record) => findTime(record)?.ms), problems]).toEqual([[1_763_084_933_000], []]);
});

test("a preset's steps run before the pipeline's", async () => {
  const pipeline = pipelineWith({ preset: 'azure_nsg_flow' }, { transform: [{ keep: ['dst_port'] }] });
  expect((await through(pipeline, SAMPLES.azure_nsg_flow.content)).records.map(String)).toEqual([
    '{"dst_port":3389}',
    '{"dst_port":53}',
  ]);
});

test.each([
  [
    'azure_nsg_flow',
    SAMPLES.azure_nsg_flow.content.replace('3389,T', '33x89,T'),
    'a flow tuple is not as Azure writes them',
    1,
  ],
  ['azure_nsg_flow', '{"properties":{"flows":[{"rule":"a"}]}}\n{"other":1}', 'has no list "flows"', 1],
  ['event_hubs_capture', '{"Body":"{\\"n\\":1}\\n{\\"n\\":"}', 'Body holds JSON that is not valid', 0],
])('%s makes a dead letter of a record that it cannot take apart', async (preset, content, reason, others) => {
  const { records, problems } = await through(pipelineWith({ preset }), content);
  expect([records.length, problems]).toEqual([others, [expect.stringContaining(reason)]]);
});
