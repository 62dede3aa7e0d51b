import {
  appendFileSync,
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { BlobServiceClient, ContainerSASPermissions } from '@azure/storage-blob';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { chunksOf } from '../../shared/base/concurrency.js';
import { TABLES } from '../../shared/ops/names.js';
import { gatherInboxes } from '../../shared/pipeline/discovery/notifications/inbox.js';
import { LineageIndex } from '../../shared/pipeline/lineage-index.js';
import { currentPipeline, openSource } from '../../shared/pipeline/source.js';
import { stateOf } from '../../shared/pipeline/state.js';
import { SAMPLES } from '../presets/samples.js';
import { createContainer, createTestApp, uniqueName } from '../support/app.js';
import { createWorkspace } from '../support/cli.js';
import { startAzurite } from '../support/azurite.js';
import { blobToBlob, intercept } from '../pipeline/setup.js';

let azurite;
beforeAll(async () => void (azurite = await startAzurite()));
afterAll(() => azurite.stop());

const numbered = (from, to) => Array.from({ length: to - from }, (_, n) => `{"n":${from + n}}\n`).join('');
const exactly = (from, to) => numbered(from, to).trim().split('\n').sort();

/** A pipeline from a new folder to a container. */
async function fromFolder(settings) {
  const path = mkdtempSync(join(tmpdir(), 'blobsieve-'));
  onTestFinished(() => rmSync(path, { recursive: true }));
  const source = { type: 'file', path, connection_string: undefined, container: undefined, ...settings };
  return { ...(await blobToBlob(azurite, { source })), at: (name) => join(path, name) };
}

const ROTATIONS = {
  rename: (at) => renameSync(at('app.log'), at('app.log.1')),
  copytruncate(at) {
    copyFileSync(at('app.log'), at('app.log.1'));
    truncateSync(at('app.log'));
  },
};

function compress(at, from, to) {
  writeFileSync(at(to), gzipSync(readFileSync(at(from))));
  rmSync(at(from));
}

describe.each(Object.entries(ROTATIONS))('rotation by %s', (_, rotate) => {
  test.each([{}, { object_key_filter: 'app\\.log$' }])('gives each record once with %j', async (settings) => {
    const { at, newRecords, sink, letters } = await fromFolder(settings);
    writeFileSync(at('app.log'), numbered(0, 1000));
    expect(await newRecords()).toBe(1000);
    appendFileSync(at('app.log'), numbered(1000, 1100));
    rotate(at);
    expect(await newRecords({ sweep: false })).toBe(100);
    appendFileSync(at('app.log'), numbered(1100, 1200));
    expect(await newRecords({ sweep: false })).toBe(100);
    // Now all names move on at once, before anything looks.
    appendFileSync(at('app.log'), numbered(1200, 1250));
    compress(at, 'app.log.1', 'app.log.2.gz');
    rotate(at);
    appendFileSync(at('app.log'), numbered(1250, 1300));
    expect([await newRecords(), await newRecords()]).toEqual([100, 0]);
    expect([await sink.lines(), await letters()]).toEqual([exactly(0, 1300), []]);
  });
});

test('the rotated name goes on from the cursor when the live name was read first', async () => {
  const { at, newRecords, sink } = await fromFolder();
  writeFileSync(at('app.log'), numbered(0, 10));
  await newRecords();
  appendFileSync(at('app.log'), numbered(10, 12));
  renameSync(at('app.log'), at('.aside'));
  writeFileSync(at('app.log'), numbered(12, 15));
  expect(await newRecords()).toBe(3);
  mkdirSync(at('old'));
  compress(at, '.aside', 'old/app.gz');
  expect([await newRecords(), await sink.lines()]).toEqual([2, exactly(0, 15)]);
});

test('two objects that both exist stay two, and a filter keeps out what continues nothing', async () => {
  const { at, newRecords, explain } = await fromFolder({ object_key_filter: '\\.log$' });
  writeFileSync(at('a.log'), numbered(0, 10));
  await newRecords();
  copyFileSync(at('a.log'), at('b.log'));
  copyFileSync(at('a.log'), at('a.log.bak'));
  writeFileSync(at('a.log.7'), numbered(50, 60));
  expect([await newRecords(), await newRecords()]).toEqual([10, 0]);
  expect((await explain('a.log.7')).status).toBe('filtered');
  renameSync(at('b.log'), at('c.log'));
  expect(await newRecords()).toBe(0);
  copyFileSync(at('c.log'), at('d.log'));
  expect(await newRecords()).toBe(10);
});

const adding = (samples, id = 'id') => ({
  added: samples.map((sample) => [`${sample}~${id}~name`, sample]),
  removed: [],
});

test('a unit of many objects reads the index by pages, and asks singly only past them', async () => {
  const { ops } = (await createTestApp(azurite)).app;
  const ledger = uniqueName('ledger');
  const samples = Array.from({ length: 1010 }, (_, n) => `s${1000 + n}`);
  for (const some of chunksOf(samples, 200)) await new LineageIndex(ops, ledger).change(adding(some));
  const pages = vi.spyOn(Object.getPrototypeOf(ops.table(TABLES.ledger)), 'page');
  onTestFinished(() => pages.mockRestore());
  const index = new LineageIndex(ops, ledger);
  for (const sample of samples.slice(990)) expect(await index.namesBeginningWith(sample, 20)).toEqual([sample]);
  expect(await index.namesBeginningWith('a1000', 20)).toEqual([]);
  // One page, and a query for its last sample and for each of the ten after it.
  expect(pages).toHaveBeenCalledTimes(12);
});

test('the index takes a large commit in two requests, and finds and forgets its names like any others', async () => {
  const { ops } = (await createTestApp(azurite)).app;
  const ledger = uniqueName('ledger');
  const index = () => new LineageIndex(ops, ledger);
  const samples = Array.from({ length: 850 }, (_, n) => `s${1000 + n}`);
  await index().change({ added: [['s1007~older~name', 'single']], removed: [] });
  const before = ops.requests();
  await index().change(adding(samples, 'newer'));
  expect(ops.requests() - before).toBe(2);
  await index().change(adding(samples, 'newer'));
  expect(await index().namesBeginningWith('s1007', 1)).toEqual(['s1007', 'single']);

  await index().change({ added: [], removed: ['s1007~newer~name', 's1008~other~name'] });
  const found = await Promise.all(['s1007', 's1008', 's2000'].map((each) => index().namesBeginningWith(each, 850)));
  expect(found).toEqual([['single'], ['s1008'], []]);
});

test('the index opens a pack of version 2, and deletes it with its last entry', async () => {
  const { ops } = (await createTestApp(azurite)).app;
  const ledger = uniqueName('ledger');
  const pack = { partition: `lineage~${ledger}`, key: '!2wnvlgjyq~0123456789abcdef' };
  const key = 'Kbwtv3R4Hi_a~2wnvlgjyq01234567~ab0f1a2f3c4d';
  const columns = { v: 2, summary: 'Kbwtv3', entries: `[["${key}","app.log"]]` };
  await ops.table(TABLES.ledger).write({ action: 'put', ...pack, columns });
  expect(await new LineageIndex(ops, ledger).namesBeginningWith('Kbwtv3R4Hi_a', 1)).toEqual(['app.log']);
  await new LineageIndex(ops, ledger).change({ added: [], removed: [key] });
  expect(await ops.table(TABLES.ledger).get(pack)).toBeUndefined();
});

test('a file that was read among hundreds is followed to its new name', async () => {
  const { at, newRecords } = await fromFolder();
  for (let n = 0; n < 210; n++) writeFileSync(at(`${n}.log`), numbered(n, n + 1));
  expect(await newRecords()).toBe(210);
  renameSync(at('7.log'), at('7.log.1'));
  appendFileSync(at('7.log.1'), numbered(500, 502));
  expect(await newRecords({ sweep: false })).toBe(2);
});

test('a file that only begins as a deleted one did is read whole', async () => {
  const { at, newRecords } = await fromFolder();
  writeFileSync(at('a.log'), numbered(0, 200));
  await newRecords();
  rmSync(at('a.log'));
  writeFileSync(at('b.log'), numbered(0, 199) + numbered(500, 510));
  expect(await newRecords()).toBe(209);
});

test('a blob is followed only with follow_renames, or when its renaming is announced', async () => {
  const { app, source, newRecords, configure, api, project, drain, clock, sink } = await blobToBlob(azurite, {
    sink: { batch: { publish_rate: '1s' } },
  });
  const move = async (from, to, content) => Promise.all([source.put(to, content), source.client.deleteBlob(from)]);
  await source.put('a.json', numbered(0, 3));
  await newRecords();
  await move('a.json', 'b.json', numbered(0, 3));
  expect(await newRecords()).toBe(3);

  await move('b.json', 'c d.json', numbered(0, 5));
  const { containerName } = source.client;
  const data = {
    api: 'RenameFile',
    sourceUrl: `${source.client.url}/b.json`,
    destinationUrl: `${source.client.url}/c%20d.json`,
  };
  const subject = `/blobServices/default/containers/${containerName}/blobs/c d.json`;
  const reply = await api('POST', `../../events/${project}/logs`, [
    { eventType: 'Microsoft.Storage.BlobRenamed', subject, data },
  ]);
  expect(reply.json).toMatchObject({ accepted: 1 });
  clock.advance(60_000);
  await gatherInboxes(app);
  await drain();
  expect([(await sink.lines()).length, await newRecords()]).toEqual([8, 2]);

  await configure({ source: { follow_renames: true } });
  clock.advance(60_000);
  await source.put('c d.json', numbered(0, 6));
  expect(await newRecords()).toBe(1);
  await move('c d.json', 'e.json', numbered(0, 7));
  expect(await newRecords()).toBe(1);
});

test('a file that is being copied over itself waits, and one that stays shorter is read in the end', async () => {
  const { at, newRecords, explain, clock, sink } = await fromFolder({ follow_renames: false });
  writeFileSync(at('a.json'), numbered(0, 100));
  await newRecords();
  for (const length of [0, 4, 8, 333]) {
    writeFileSync(at('a.json'), numbered(0, 120).slice(0, length));
    expect([length, await newRecords()]).toEqual([length, 0]);
  }
  expect(await explain('a.json')).toMatchObject({ status: 'waiting', summary: expect.stringContaining('copied over') });
  writeFileSync(at('a.json'), numbered(0, 120));
  expect([await newRecords(), await sink.lines()]).toEqual([20, exactly(0, 120)]);
  writeFileSync(at('a.json'), numbered(0, 5));
  expect(await newRecords()).toBe(0);
  clock.advance(10 * 60_000);
  expect(await newRecords()).toBe(5);
});

test('a "damaged" letter goes when its file turns out whole, and stays when other content replaces it', async () => {
  const { at, newRecords, letters, sink } = await fromFolder();
  const whole = gzipSync(numbered(0, 2000));
  for (const name of ['a.gz', 'b.gz']) writeFileSync(at(name), whole.subarray(0, 2000));
  await newRecords();
  writeFileSync(at('a.gz'), whole.subarray(0, 3000));
  await newRecords();
  expect(await letters()).toHaveLength(3);
  writeFileSync(at('a.gz'), whole);
  writeFileSync(at('b.gz'), gzipSync(numbered(5000, 5001)));
  await newRecords();
  expect(await letters()).toMatchObject([{ object: 'b.gz' }]);
  expect(new Set(await sink.lines()).size).toBe(2001);
});

describe('what is left out', () => {
  const JOB = [
    '_SUCCESS',
    '_started_1',
    '_committed_1',
    '.part-0.json.crc',
    '_temporary/0/part-0.json',
    'part-1.json.filepart',
    '_index/a.idx',
  ];

  test("a job's markers and temporary files are counted and explained, unless skip_temporary is off", async () => {
    const { source, newRecords, status, explain, configure } = await blobToBlob(azurite);
    for (const name of ['part-0.json', ...JOB]) await source.put(`job/${name}`, '{"a":1}\n');
    expect(await newRecords()).toBe(1);
    expect(JSON.stringify(await status())).toContain(`"skipped":${JOB.length}`);
    expect(await explain('job/_SUCCESS')).toMatchObject({
      status: 'filtered',
      summary: expect.stringContaining('skip_temporary'),
    });
    await configure({ source: { skip_temporary: false } });
    expect(await newRecords({ sweep: false })).toBe(JOB.length);
  });

  test('links and hidden files are counted and explained', async () => {
    const { at, newRecords, status, explain, logs } = await fromFolder();
    mkdirSync(at('.real'));
    writeFileSync(at('.real/a.json'), '{"a":1}\n');
    symlinkSync(at('.real/a.json'), at('a.json'));
    symlinkSync(at('.real'), at('folder'));
    expect(await newRecords()).toBe(0);
    expect(JSON.stringify(await status())).toMatch(/"listed":3.*"skipped":3/);
    expect(logs).toContainEqual(expect.objectContaining({ msg: expect.stringContaining('nothing but links') }));
    for (const [name, why] of [
      ['a.json', 'It is a link'],
      ['folder/a.json', 'in folder, which is a link'],
      ['.real/a.json', 'hidden'],
    ]) {
      expect(await explain(name)).toMatchObject({ status: 'filtered', summary: expect.stringContaining(why) });
    }
  });
});

test('a container pattern follows containers as they appear, each with a ledger of its own', async () => {
  const stem = uniqueName('logs');
  const { source, sink, newRecords, explain, api, configure, app, project, clock } = await blobToBlob(azurite, {
    source: { container: `${stem}-*`, ledger_retention: '3d' },
  });
  const put = async (suffix, content) => {
    const container = BlobServiceClient.fromConnectionString(azurite.connectionString).getContainerClient(
      stem + suffix,
    );
    await container.createIfNotExists();
    await container.getBlockBlobClient('a.json').uploadData(Buffer.from(content));
    return container;
  };
  await Promise.all([
    put('-one', numbered(0, 1)),
    put('other', numbered(90, 91)),
    source.put('a.json', numbered(91, 92)),
  ]);
  expect(await newRecords()).toBe(1);
  const second = await put('-two', numbered(1, 3));
  expect([await newRecords({ sweep: false }), await newRecords()]).toEqual([2, 0]);
  expect(await sink.lines()).toEqual(exactly(0, 3));
  for (const name of [`${second.url}/a.json`, `${stem}-two/a.json`]) expect((await explain(name)).records.read).toBe(2);
  expect((await api('GET', 'pipelines/logs')).json.source.location).toContain(`${stem}-*`);
  await second.delete();
  const pipeline = await currentPipeline(app, project, 'logs');
  const rowsIn = async (suffix) => (await (await openSource(app, pipeline, stem + suffix)).rows.names()).names;
  const afterSweep = async (days) => {
    clock.advance(days * 86_400_000);
    return [await newRecords(), await rowsIn('-one'), await rowsIn('-two')];
  };
  expect(await afterSweep(0)).toEqual([0, ['a.json'], ['a.json']]);
  expect(await afterSweep(3)).toEqual([0, ['a.json'], []]);
  await afterSweep(0);
  expect((await stateOf(app.ops, project, 'logs')).containers).toEqual([`${stem}-one`]);
  await expect(configure({ source: { container: 'c*' } })).rejects.toThrow('feedback loop');
});

describe('a partition template', () => {
  const day = (time) => new Date(time).toISOString().slice(0, 10).replaceAll('-', '/');
  const template = 'AWSLogs/*/CloudTrail/*/{yyyy}/{mm}/{dd}';

  test.each([undefined, 'AWSLogs', 'AWSLogs/111/CloudTrail'])(
    'below the prefix %j has polls list only what is recent',
    async (prefix) => {
      const { app, source, newRecords, clock, explain } = await blobToBlob(azurite, {
        source: { prefix, partition_format: { template } },
      });
      await newRecords();
      const old = `AWSLogs/111/CloudTrail/eu/${day(clock.now() - 9 * 86_400_000)}/a.json`;
      for (const name of [
        old,
        ...['eu', 'us'].map((region) => `AWSLogs/111/CloudTrail/${region}/${day(clock.now())}/a.json`),
      ]) {
        await source.put(name, '{"a":1}\n');
      }
      const listed = [];
      intercept(app, 'list', async (list, request) => {
        const page = await list(request);
        listed.push(...page.objects.map(({ name }) => name));
        return page;
      });
      expect([await newRecords({ sweep: false }), listed.length]).toEqual([2, 2]);
      expect((await explain(old)).status).toBe('outside_partitions');
      expect(await newRecords()).toBe(1);
    },
  );

  test('that no name fits gets a warning', async () => {
    const { source, newRecords, logs } = await blobToBlob(azurite, { source: { partition_format: { template } } });
    await source.put('trail/AWSLogs/111/CloudTrail/eu/2026/01/02/a.json', '{"a":1}\n');
    expect(await newRecords()).toBe(1);
    expect(logs).toContainEqual(expect.objectContaining({ msg: expect.stringContaining('do not fit the template') }));
  });

  test.each([
    ['logs/{dd}', 'expected {yyyy}'],
    ['{yyyy}/{month}', 'the fields of a template'],
    ['*.{yyyy}-{mm}', 'cannot stand before'],
  ])('%j is refused', async (text, why) => {
    await expect(blobToBlob(azurite, { source: { partition_format: { template: text } } })).rejects.toThrow(why);
  });
});

test('preview reads the object at a URL, names the preset that fits it, and never prints the SAS', async () => {
  const work = createWorkspace();
  onTestFinished(() => work.remove());
  const { client, put } = await createContainer(azurite);
  await put('flows/PT1H.json', SAMPLES.azure_nsg_flow.content);
  const sas = new URL(
    await client.generateSasUrl({
      permissions: ContainerSASPermissions.parse('rl'),
      expiresOn: new Date(Date.now() + 3_600_000),
    }),
  ).search;
  const preview = (name, ...flags) => work.run(['preview', `${client.url}/${name}${sas}`, ...flags]);
  expect(await preview('flows/PT1H.json')).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('--preset azure_nsg_flow'),
  });
  expect((await preview('flows/PT1H.json', '--preset', 'azure_nsg_flow')).stdout).toMatch(
    /^(\{"time":.*"dst_port":\d+.*\n){2}$/,
  );
  const folder = await preview('flows');
  expect([folder.status, folder.stderr.includes('sig=')]).toEqual([2, false]);
  expect(folder.stderr).toContain(`such as ${client.url}/flows/PT1H.json`);
});
