import { gzipSync } from 'node:zlib';
import { TableClient } from '@azure/data-tables';
import { QueueServiceClient } from '@azure/storage-queue';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { plantDamage } from '../../examples/damaged-account.js';
import { scanHistory } from '../../shared/scan/history.js';
import { scanMetrics } from '../../shared/scan/metrics.js';
import { startGcs } from '../fakes/gcs.js';
import { createContainer } from '../support/app.js';
import { startAzurite } from '../support/azurite.js';
import { seededBytes } from '../support/random.js';
import { accountSas, createScanApp, md5, putAll, refuse, startProxy, statuses } from './setup.js';

const MIB = 2 ** 20;
let azurite, proxy;

beforeAll(async () => {
  azurite = await startAzurite();
  proxy = await startProxy(azurite.endpoints.blob);
});

afterEach(() => {
  proxy.intercept = undefined;
  proxy.seen.length = 0;
});

afterAll(async () => {
  proxy.stop();
  await azurite.stop();
});

const targetOf = (container) => ({ type: 'azure_blob', account_url: proxy.url, sas: accountSas(), container });

async function scanOf(blobs, settings, options) {
  const container = await createContainer(azurite);
  await putAll(container, blobs);
  const target = targetOf(container.client.containerName);
  return { container, ...(await createScanApp(azurite, { target, ...settings }, options)) };
}

/** Starts a scan and does its listing. Gives the messages of its check units. */
async function listed(scan) {
  await scan.act('start');
  for (const message of await scan.messages()) await scan.deliver(message);
  return scan.messages();
}

async function finish(scan, messages) {
  for (const message of messages) await scan.deliver(message);
  await scan.drain();
  return scan.view();
}

describe('the example account', () => {
  let scan, view, planted, findings;

  beforeAll(async () => {
    planted = await plantDamage(azurite.connectionString);
    findings = await createContainer(azurite);
    const config = { sinks: { siem: findings.settings } };
    scan = await createScanApp(azurite, { target: targetOf('media'), findings_to: ['siem'] }, { config });
    view = await scan.scan();
  });

  async function rowsOf(table) {
    const client = TableClient.fromConnectionString(azurite.connectionString, table, { allowInsecureConnection: true });
    const rows = [];
    for await (const row of client.listEntities()) if (row.RunId === view.run_id) rows.push(row);
    return rows;
  }

  async function queued(queue) {
    const client = QueueServiceClient.fromConnectionString(azurite.connectionString).getQueueClient(queue);
    const { peekedMessageItems } = await client.peekMessages({ numberOfMessages: 32 });
    return peekedMessageItems.map(({ messageText }) => JSON.parse(Buffer.from(messageText, 'base64').toString()));
  }

  test('has exactly its planted damage to review, with evidence', async () => {
    const results = await scan.results('limit=3');
    expect(results.map(({ name }) => name)).toEqual(planted.damaged);
    expect(results.find(({ name }) => name === 'video/keynote.mp4').findings).toMatchObject([
      { check: 'zero_run', offset: 4 * MIB, actual: '4,194,304 zero bytes' },
    ]);
    const { objects } = planted;
    expect(view.objects).toEqual({
      ...{ listed: objects, to_check: objects - 1, checked: objects - 1, to_review: 7 },
      ...{ unverified: 0, offline: 1, skipped: 0, failed: 0 },
    });
    expect(view.bytes.listed).toBe(view.bytes.checked + 50_000);
  });

  test('fills the log table, the review table and the two queues', async () => {
    const log = await rowsOf('devstoreaccount1');
    expect(log).toHaveLength(planted.objects);
    expect(log.find(({ Name }) => Name === 'video/trailer.mp4')).toMatchObject({
      ...{ Account: 'devstoreaccount1', Container: 'media', Path: 'media/video/trailer.mp4', Size: 300_000n },
      ...{ AccessTier: 'Hot', Type: 'BlockBlob', Checksum: md5(Buffer.alloc(300_000)).toString('base64') },
      ...{ CreatedOn: expect.any(Date), LastModifiedOn: expect.any(Date), Endpoint: proxy.url },
      ...{ NeedsValidation: true, IsValidated: true, IsValid: false, Findings: expect.stringContaining('zero_run') },
    });
    expect(log.filter(({ IsValid }) => IsValid)).toHaveLength(planted.objects - 8);
    expect((await rowsOf('devstoreaccount1review')).map(({ Name }) => Name).sort()).toEqual(planted.damaged);
    expect((await queued('devstoreaccount1-online-review')).map(({ name }) => name).sort()).toEqual(planted.damaged);
    expect(await queued('devstoreaccount1-offline')).toMatchObject([{ name: 'backups/2019.tar', run_id: view.run_id }]);
  });

  test('sends its findings to a sink, once each', async () => {
    const records = (await findings.lines()).map((line) => JSON.parse(line));
    expect(records.map(({ name }) => name).sort()).toEqual(planted.damaged);
    expect(records[0]).toMatchObject({
      scan: 's',
      account: 'devstoreaccount1',
      findings: [{ check: expect.any(String) }],
    });
  });

  test('is counted by storage class, tier and type', async () => {
    const [{ series }] = await scanMetrics(scan.app, scan.project);
    const counted = series.filter(({ quantity }) => quantity === 'objects');
    expect(
      counted.map(({ measure, labels, value }) => [measure, ...Object.values(labels), value].join(' ')).sort(),
    ).toEqual([
      'checked devstoreaccount1 Online Hot BlockBlob 44',
      'listed devstoreaccount1 Offline Archive BlockBlob 1',
      'listed devstoreaccount1 Online Hot BlockBlob 44',
      'to_check devstoreaccount1 Online Hot BlockBlob 44',
      'to_review devstoreaccount1 Online Hot BlockBlob 7',
    ]);
  });

  test("tells one object's history, by name, path or URL", async () => {
    const history = (object) => scanHistory(scan.app, scan.project, object);
    for (const object of ['photos/22.png', 'media/photos/22.png', `${proxy.url}/media/photos/22.png?sig=x`]) {
      expect(await history(object)).toMatchObject([{ scan: 's', run_id: view.run_id, result: { status: 'review' } }]);
    }
    expect(await history('az://media/absent')).toMatchObject([{ state: 'finished', result: undefined }]);
    expect(await history('az://elsewhere/photos/22.png')).toEqual([]);
  });
});

test('a report is CSV in which no name is a formula, or JSON Lines', async () => {
  const scan = await scanOf({ '=cmd|calc': 'a', '-1': 'b', 'a,"b"': 'c', 'cut.json': '{' });
  await scan.scan();
  const report = async (query) => {
    let text = '';
    for await (const part of await scan.call('GET', `/report?${query}`)) text += part;
    return text.trimEnd().split(/\r?\n/);
  };
  const container = scan.container.client.containerName;
  const [header, ...lines] = await report('format=csv');
  expect(header).toBe(
    'container,name,size,status,findings,reason,access_tier,last_modified,version,sha256,stored_md5,verified_by,run_id,checked_at',
  );
  expect(lines.map((line) => line.slice(container.length + 1, line.indexOf(',1,')))).toEqual([
    ...["'-1", "'=cmd|calc", '"a,""b"""', 'cut.json'],
  ]);
  expect((await report('format=jsonl&status=review')).map((line) => JSON.parse(line))).toEqual([
    {
      container,
      name: 'cut.json',
      size: 1,
      status: 'review',
      findings: [expect.objectContaining({ check: 'structure' })],
      ...{ version: expect.stringMatching(/^0x/), sha256: null, stored_md5: md5('{').toString('base64') },
      ...{ verified_by: null, run_id: (await scan.view()).run_id, checked_at: expect.stringMatching(/^2.*Z$/) },
    },
  ]);
});

test('an object with no stored hash is unverified unless its format vouches for it', async () => {
  const scan = await scanOf({});
  for (const name of ['plain.bin', 'whole.json']) await scan.container.append(name, '{"a":1}');
  await scan.container.client.getPageBlobClient('disk.vhd').create(4096);
  await scan.container.put('served.json', gzipSync('{}'), { blobHTTPHeaders: { blobContentEncoding: 'gzip' } });
  await scan.scan();
  expect(statuses(await scan.results())).toEqual({
    ...{ 'plain.bin': 'unverified', 'whole.json': 'ok', 'disk.vhd': 'unverified', 'served.json': 'ok' },
  });
});

test('objects older than modified_since, or under a key of the customer, are skipped with the reason', async () => {
  const scan = await scanOf({ a: '1', keyed: '2' });
  await scan.scan({ modified_since: '2999-01-01' });
  expect(await scan.results()).toMatchObject(
    [1, 2].map(() => ({ status: 'skipped', reason: expect.stringMatching(/before 2999-01-01/) })),
  );
  expect(proxy.seen.filter(({ download }) => download)).toEqual([]);

  proxy.intercept = ({ path }, response) =>
    path.endsWith('/keyed') && refuse(response, 409, 'BlobUsesCustomerSpecifiedEncryption');
  expect((await scan.scan({ modified_since: '2019-10-31' })).objects).toMatchObject({ to_check: 1, skipped: 1 });
  expect(await scan.results('status=skipped')).toMatchObject([
    { name: 'keyed', reason: expect.stringMatching(/customer-provided key/) },
  ]);
});

test('an object that changes after its listing is checked as it then is, or skipped, and never called damaged', async () => {
  const scan = await scanOf({ replaced: 'short', deleted: 'x', archived: 'x', filled: '', restless: 'x' });
  const { container } = scan;
  await container.append('growing.json', '{"a":');
  const messages = await listed(scan);
  await putAll(container, { replaced: 'much longer now', filled: 'abc' });
  await container.append('growing.json', '1}');
  await container.client.deleteBlob('deleted');
  await container.client.getBlobClient('archived').setAccessTier('Archive');
  proxy.intercept = async ({ download, path }) =>
    void (download && path.endsWith('restless') && (await container.put('restless', 'y')));

  const view = await finish(scan, messages);
  expect(await scan.results()).toMatchObject([
    { name: 'archived', status: 'offline' },
    { name: 'deleted', status: 'skipped', reason: expect.stringMatching(/deleted after it was listed/) },
    { name: 'filled', status: 'ok', size: 3 },
    { name: 'growing.json', status: 'ok', size: 7 },
    { name: 'replaced', status: 'ok', size: 15 },
    { name: 'restless', status: 'skipped', reason: expect.stringMatching(/changed each time/) },
  ]);
  expect(view.objects).toMatchObject({ listed: 6, to_check: 3, checked: 3, offline: 1, skipped: 2, to_review: 0 });
  expect(view.bytes).toMatchObject({ listed: 28, to_check: 25, checked: 25, offline: 1, skipped: 2 });
});

test('an object that cannot be read fails alone, and one that fails for a while does not', async () => {
  const scan = await scanOf({ broken: '1', forbidden: '2', flaky: '3', fine: '4' }, { retries: 1 });
  let refusals = 0;
  proxy.intercept = ({ download, path }, response) => {
    if (download && path.endsWith('/broken')) return refuse(response, 500, 'InternalError');
    const denied = download && (path.endsWith('/forbidden') || (path.endsWith('/flaky') && refusals++ < 2));
    return denied && refuse(response, 403, 'AuthorizationPermissionMismatch');
  };
  expect(await scan.scan()).toMatchObject({ state: 'finished', objects: { to_check: 4, checked: 2, failed: 2 } });
  expect(await scan.results('status=failed')).toMatchObject([
    { name: 'broken', reason: expect.stringMatching(/500 InternalError/) },
    { name: 'forbidden', reason: expect.stringMatching(/403/) },
  ]);
});

test.each([
  ['an outage', 500, 'InternalError'],
  ['throttling', 503, 'ServerBusy'],
])('%s of the whole target delays the scan and fails nothing', async (_, status, code) => {
  const scan = await scanOf({ a: '1', b: '2' }, { retries: 0 });
  const [message] = await listed(scan);
  proxy.intercept = (_, response) => refuse(response, status, code);
  await scan.deliver(message);
  expect(await scan.view()).toMatchObject({
    state: 'running',
    problems: [{ kind: 'outage', reason: expect.stringContaining(code) }],
  });
  proxy.intercept = undefined;
  const view = await finish(scan, []);
  expect(view).toMatchObject({ state: 'finished', problems: [], objects: { checked: 2, failed: 0 } });
  expect(view.throttled > 0).toBe(status === 503);
});

test('an object that keeps killing its workers is singled out, and its neighbours are checked', async () => {
  const scan = await scanOf({ a: '1', deadly: '2', z: '3' });
  const messages = await listed(scan);
  let died;
  proxy.intercept = ({ download, path }) => download && path.endsWith('/deadly') && (died(), true);
  while (messages.length > 0) {
    const death = new Promise((resolve) => (died = () => resolve('died')));
    const message = messages.shift();
    // A worker that dies never answers, and the queue delivers its message again.
    if ((await Promise.race([scan.deliver(message, scan.instance(), true), death])) === 'died') messages.push(message);
    messages.push(...(await scan.messages()));
  }
  expect(statuses(await scan.results())).toEqual({ a: 'ok', deadly: 'failed', z: 'ok' });
  expect((await scan.view()).state).toBe('finished');
});

describe('a large object', () => {
  const SLOW = { max_bytes_per_second: '2MiB', zero_run: { min_length: '1MiB' } };
  const startOf = ({ range = '0' }) => Number(/\d+/.exec(range)[0]);

  /** Lets one worker get 2 MiB in and commit, then takes the unit from it. Gives where the next one starts to read. */
  async function interrupt(scan, meanwhile) {
    const [message] = await listed(scan);
    const stalled = new Promise((resolve) => {
      proxy.intercept = (request) => request.download && startOf(request) >= 2 * MIB && (resolve(), true);
    });
    scan.deliver(message, scan.instance()).catch(() => {});
    await stalled;
    scan.clock.advance(5000);
    await vi.waitFor(async () => expect((await scan.view()).progress.bytes).toBeGreaterThan(0.4), 60_000);
    await meanwhile?.();
    proxy.intercept = undefined;
    proxy.seen.length = 0;
    await scan.deliver(message, scan.app, true);
    return startOf(proxy.seen.find(({ download }) => download));
  }

  test('goes on from its checkpoint, with its hash and a zero run that spans the break', async () => {
    const scan = await scanOf(
      {
        big: seededBytes(4 * MIB)
          .fill(1, MIB, 3 * MIB)
          .fill(0, 1.5 * MIB, 2.5 * MIB),
      },
      SLOW,
    );
    expect(await interrupt(scan)).toBe(2 * MIB);
    expect(await scan.results()).toMatchObject([{ findings: [{ check: 'zero_run', offset: 1.5 * MIB }] }]);
    expect(await scan.view()).toMatchObject({ state: 'finished', bytes: { checked: 4 * MIB } });
  });

  test('is read from its start when it was replaced meanwhile', async () => {
    const scan = await scanOf({ big: Buffer.alloc(4 * MIB) }, SLOW);
    await interrupt(scan, () => scan.container.put('big', seededBytes(3 * MIB)));
    expect(await scan.results()).toMatchObject([{ status: 'ok', size: 3 * MIB }]);
  });
});

test('a bucket is checked against its CRC32C', async () => {
  const gcs = await startGcs();
  gcs.createBucket('bucket');
  gcs.put('bucket', 'whole', Buffer.from('abc'), { md5Hash: undefined });
  gcs.put('bucket', 'rotten', Buffer.from('abc'), { md5Hash: undefined, crc32c: 'AAAAAA==' });
  const scan = await createScanApp(azurite, { target: { type: 'gcs', bucket_name: 'bucket', endpoint: gcs.endpoint } });
  await scan.scan();
  await gcs.stop();
  expect(await scan.results()).toMatchObject([
    { name: 'rotten', findings: [{ check: 'checksum', expected: 'AAAAAA==', actual: 'Nks/tw==' }] },
    { name: 'whole', status: 'ok' },
  ]);
});
