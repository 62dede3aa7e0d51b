// What S3 has beyond the contract, against a protocol server. test/servers/ holds the same store to real servers.
import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, vi } from 'vitest';
import { storeSchema } from '../../shared/config/stores.js';
import { storeAtUrl } from '../../shared/config/targets.js';
import { storeIdentity } from '../../shared/stores/open.js';
import { bucketUrl } from '../../shared/stores/s3/endpoints.js';
import { tokenServiceOf } from '../../shared/stores/s3/role.js';
import { startManagedIdentity } from '../fakes/managed-identity.js';
import { s3Error } from '../fakes/s3.js';
import { createScanApp } from '../scan/setup.js';
import { createTestApp } from '../support/app.js';
import { startAzurite } from '../support/azurite.js';
import { manualClock } from '../support/clock.js';
import { seededBytes } from '../support/random.js';
import { benchFor, openStore } from './bench.js';
import { bytesOf, contentOf, listAll } from './contract.js';

let s3, bucket, settings, store, put;
beforeEach(async () => void ({ s3, bucket, settings, store, put } = await benchFor('s3')));
beforeEach(() => {
  for (const name of Object.keys(process.env)) if (/^AWS_(?!EC2_)/.test(name)) vi.stubEnv(name, undefined);
});
afterEach(() => vi.unstubAllEnvs());

const stage = (name = 'out/a') => store.stage(name, [Buffer.from('staged')], 'text/plain');
const isCompletion = ({ method, query }) => method === 'POST' && query.has('uploadId');
const keyless = () => ({ type: 's3', bucket: 'logs', endpoint: s3.endpoint });

function once(matches, reply) {
  s3.fault = (request) => (matches(request) ? ((s3.fault = () => undefined), reply) : undefined);
}

describe('settings and addresses', () => {
  it.each([
    [{ access_key_id: 'a' }, 'also needs "secret_access_key"'],
    [{ role_arn: 'arn:aws:iam::123456789012:role/r' }, 'also needs "audience"'],
    [{ access_key_id: 'a', secret_access_key: 'b', anonymous: true }, 'one kind of credential'],
    [{ region: 'evil.example.com/' }, 'expected a region'],
    [{ bucket: 's3://logs' }, 'without "s3://"'],
  ])('refuses %j', (more, message) => {
    expect(storeSchema.safeParse({ type: 's3', bucket: 'logs', ...more }).error.issues[0].message).toContain(message);
  });

  it.each([
    [{}, 'https://logs.s3.eu-west-1.amazonaws.com/', 's3://logs'],
    [{ bucket: 'a.b' }, 'https://s3.eu-west-1.amazonaws.com/a.b', 's3://a.b'],
    [
      { endpoint: 'https://s3.dualstack.eu-west-1.amazonaws.com' },
      'https://s3.dualstack.eu-west-1.amazonaws.com/logs',
      's3://logs',
    ],
    [
      { endpoint: 'https://r2.example.com/', force_path_style: false },
      'https://logs.r2.example.com/',
      's3://logs@r2.example.com',
    ],
    [
      { region: 'cn-northwest-1' },
      'https://logs.s3.cn-northwest-1.amazonaws.com.cn/',
      's3://logs@s3.cn-north-1.amazonaws.com.cn',
    ],
  ])('reaches %j at %s, and knows it as %s', (more, url, identity) => {
    const all = { type: 's3', bucket: 'logs', ...more };
    expect(bucketUrl(all, all.region ?? 'eu-west-1', {}).href).toBe(url);
    expect(storeIdentity(all)).toBe(identity);
  });

  it.each([
    ['s3://logs/a b+c', { prefix: 'a b+c', endpoint: 'http://127.0.0.1:9000' }],
    ['https://logs.s3.eu-west-1.amazonaws.com/a+b%2Bc', { prefix: 'a b+c', region: 'eu-west-1' }],
    ['https://s3.amazonaws.com/logs/a', { prefix: 'a' }],
  ])('reads the address %s', (url, expected) => {
    const env = { AWS_ENDPOINT_URL: 'http://127.0.0.1:9000', AWS_PROFILE: 'p' };
    expect(storeAtUrl(url, env).stores).toEqual([{ type: 's3', bucket: 'logs', ...expected }]);
  });
});

describe('signing in', () => {
  it.each([
    ['a wrong key id', () => ({ access_key_id: 'AKIAOTHER' }), /knows no such access key\. Change "access_key_id"/],
    ['a wrong secret', () => ({ secret_access_key: 'other' }), /secret access key is not the one/],
    ['a missing bucket', () => ({ bucket: 'absent' }), /bucket does not exist/],
    ['a wrong region', () => ({ region: 'eu-west-1' }), /is in us-east-1, not in eu-west-1\. Set "region: us-east-1"/],
    ['a skewed clock', () => void (s3.skewMs = 3_600_000), /clock is off/],
    ['an expired session', () => void (s3.keys.get(settings.access_key_id).expired = true), /session has expired/],
  ])('says of %s what to do, whatever was asked', async (_, spoil, message) => {
    put('a', 'x');
    const object = await store.stat('a');
    const spoilt = await openStore({ ...settings, ...spoil() });
    const calls = [
      () => spoilt.list({ prefix: '' }),
      () => spoilt.stat('a'),
      () => spoilt.stat('absent'),
      () => bytesOf(spoilt.read(object, 0)),
      () => spoilt.check('write', ''),
    ];
    for (const call of calls)
      await expect(call()).rejects.toMatchObject({ kind: 'blocked', message: expect.stringMatching(message) });
  });

  it("finds the bucket's region once", async () => {
    bucket.region = 'ap-southeast-2';
    put('a', 'x');
    expect(await store.stat('a')).toMatchObject({ size: 1 });
    await store.list({ prefix: '' });
    expect(s3.requests).toHaveLength(3);
  });

  it('names the bucket in the path at an IP address, whatever force_path_style says', async () => {
    put('a', 'x');
    expect((await listAll(await openStore({ ...settings, force_path_style: false }))).names).toEqual(['a']);
  });

  it('signs nothing for a public bucket', async () => {
    const anonymous = await openStore({ ...keyless(), anonymous: true });
    await expect(anonymous.list({ prefix: '' })).rejects.toThrow(/access is denied.*access_key_id/);
    bucket.public = true;
    await anonymous.list({ prefix: '' });
    expect(s3.requests.map(({ headers }) => headers.authorization)).toEqual([undefined, undefined]);
  });

  it("takes the environment's key through AWS's chain, and says when there is none", async () => {
    for (const name of ['AWS_CONFIG_FILE', 'AWS_SHARED_CREDENTIALS_FILE']) vi.stubEnv(name, '/nonexistent');
    await expect((await openStore(keyless())).list({ prefix: '' })).rejects.toThrow(
      /No AWS credentials were found.*role_arn/,
    );
    vi.stubEnv('AWS_ACCESS_KEY_ID', s3.key.access_key_id);
    vi.stubEnv('AWS_SECRET_ACCESS_KEY', s3.key.secret_access_key);
    expect(await (await openStore(keyless())).list({ prefix: '' })).toEqual({ objects: [], folders: [] });
  });

  describe('with a role', () => {
    const role = { role_arn: 'arn:aws:iam::123456789012:role/blobsieve', audience: 'api://blobsieve-aws' };
    // Microsoft's library keeps the first identity endpoint that it meets.
    let identity;
    beforeAll(async () => void (identity = await startManagedIdentity()));
    afterAll(() => identity.stop());

    function openDeployed(more, env) {
      for (const [name, value] of Object.entries(identity.env)) vi.stubEnv(name, value);
      const operator = {
        ...{ AZURE_CLIENT_ID: identity.clientId, AWS_ENDPOINT_URL: s3.endpoint, AWS_ENDPOINT_URL_STS: s3.endpoint },
        BLOBSIEVE_FEDERATION_AUDIENCES: role.audience,
      };
      const runtime = { deployed: true, env: { ...identity.env, ...operator, ...env } };
      return openStore({ type: 's3', bucket: 'logs', ...role, ...more }, { clock: manualClock(), runtime });
    }
    const exchanges = () => s3.requests.filter(({ path }) => path === '/');

    it('exchanges the managed identity once for many requests, and again when the session has expired', async () => {
      const assumed = await openDeployed();
      await Promise.all([1, 2, 3].map(() => assumed.list({ prefix: '' })));
      expect([identity.resources.at(-1), exchanges().length]).toEqual([role.audience, 1]);
      for (const key of s3.keys.values()) key.expired = true;
      put('a', 'x');
      expect(await assumed.stat('a')).toMatchObject({ size: 1 });
      expect(exchanges()).toHaveLength(2);
    });

    it('waits out the token service, and names a role that does not trust the app', async () => {
      once(({ path }) => path === '/', s3Error(400, 'IDPCommunicationError'));
      s3.trusts = () => false;
      await expect((await openDeployed()).list({ prefix: '' })).rejects.toThrow(
        /role\/blobsieve could not be assumed: 403.*trusts/,
      );
      expect(exchanges()).toHaveLength(2);
    });

    it("gives a configuration no say in the token's audience, or in where it or the role's key goes", async () => {
      await expect(openDeployed({ audience: 'https://vault.azure.net' })).rejects.toThrow(
        'BLOBSIEVE_FEDERATION_AUDIENCES',
      );
      await expect(openDeployed({ endpoint: s3.endpoint })).rejects.toThrow("Amazon S3's own hosts");
      expect(s3.requests).toEqual([]);
      const hosts = ['eu-west-1', 's3', 's3-us-west-2', undefined].map(
        (region) => tokenServiceOf({ role: role.role_arn, region }).host,
      );
      expect(hosts).toEqual(['sts.eu-west-1.amazonaws.com', ...Array(3).fill('sts.us-east-1.amazonaws.com')]);
    });
  });
});

describe('reading', () => {
  it('takes every key that S3 does', async () => {
    const names = [
      'a+b c',
      '100%',
      'tab\there',
      'line\r\nbreak',
      '\u0001\u007f',
      '/lead',
      'a//b',
      'a/../b',
      './c',
      "(!*')",
      'a\\b',
      'full/',
    ];
    for (const name of names) put(name, `in ${name}`);
    put('placeholder/', '');
    expect((await listAll(store, { limit: 5 })).names.sort()).toEqual(names.toSorted());
    for (const name of names) expect(`${await contentOf(store, name)}`).toBe(`in ${name}`);
  });

  it.each([
    [{ storageClass: 'GLACIER' }, 'offline', 'offline'],
    [{ storageClass: 'DEEP_ARCHIVE', restored: false }, 'offline', 'offline'],
    [
      { storageClass: 'INTELLIGENT_TIERING', headers: { 'x-amz-archive-status': 'ARCHIVE_ACCESS' } },
      undefined,
      'offline',
    ],
    [{ customerKey: true }, undefined, 'customer_key'],
    [{ storageClass: 'GLACIER', restored: true }, undefined, undefined],
    [{ storageClass: 'GLACIER_IR' }, undefined, undefined],
  ])('tells why an object with %j cannot be read', async (facts, inListing, fault) => {
    put('a', 'x', facts);
    const [listed] = (await listAll(store)).objects;
    expect([listed.unreadable, (await store.stat('a')).unreadable]).toEqual([inListing, fault]);
    expect(
      await bytesOf(store.read(listed, 0)).then(
        () => undefined,
        (error) => error.fault,
      ),
    ).toBe(fault);
  });

  it('does not take an object that it may not read for one that is gone', async () => {
    put('a', 'x', { denied: true });
    await expect(store.stat('a')).rejects.toMatchObject({ fault: 'denied' });
    await expect(store.check('read', '')).rejects.toMatchObject({ fault: 'denied' });
  });

  it('backs off when it is told to slow down', async () => {
    const clock = manualClock();
    once(() => true, s3Error(503, 'SlowDown', { 'retry-after': '3' }));
    const start = clock.now();
    await (await openStore(settings, { clock })).list({ prefix: '' });
    expect(clock.now() - start).toBeGreaterThanOrEqual(3000);
  });
});

describe('publishing', () => {
  it('does not believe a 200 whose body is an error', async () => {
    const staged = await stage();
    s3.fault = (request) => (isCompletion(request) ? [200, `  ${s3Error(500, 'InternalError')[1]}`] : undefined);
    await expect(store.publish(staged)).rejects.toMatchObject({ kind: 'outage' });
    s3.fault = () => undefined;
    expect(await store.publish(staged)).toBe('published');
    expect(`${await contentOf(store, 'out/a')}`).toBe('staged');
  });

  it.each([200, 404, 412, 409])('knows its own object when a repeated completion gets %i', async (status) => {
    const staged = await stage();
    await store.publish(staged);
    s3.repeat = status;
    const code = { 412: 'PreconditionFailed', 409: 'ConditionalRequestConflict' }[status];
    if (code) once(isCompletion, s3Error(status, code));
    expect(await store.publish(staged)).toBe('published');
  });

  it.each([
    ['a conflict', () => once(isCompletion, s3Error(409, 'ConditionalRequestConflict'))],
    ["another's object of that name", () => put('out/a', 'theirs')],
    ['a lifecycle rule', () => bucket.uploads.clear()],
  ])('claims no delivery after %s, and leaves no upload to be billed', async (_, spoil) => {
    const staged = await stage();
    spoil();
    expect([await store.publish(staged), bucket.uploads.size]).toEqual(['lost', 0]);
  });

  it('removes the upload that an unanswered request started', async () => {
    s3.fault = (request) => {
      s3.fault = () => undefined;
      bucket.uploads.set('unanswered', { key: decodeURIComponent(request.path.slice('/logs/'.length)) });
      return s3Error(500, 'InternalError');
    };
    expect([await store.publish(await stage()), bucket.uploads.size]).toEqual(['published', 0]);
  });

  it('has the service check and keep a CRC-32, once it knows that the service does', async () => {
    const sums = [];
    s3.fault = ({ method, headers }) =>
      void (method === 'PUT' && sums.push([headers['content-md5'], headers['x-amz-checksum-crc32']]));
    for (const name of ['a', 'b'])
      await store.publish(await store.stage(name, [Buffer.from('1234'), Buffer.from('56789')], 'text/plain'));
    expect(sums).toEqual([
      ['JfnnlDI7RTiF9RgfG2JNCw==', undefined],
      [undefined, 'y/Q5Jg=='],
    ]);
    expect(await store.stat('b')).toMatchObject({ crc32: 'y/Q5Jg==' });
  });

  it.each([
    ['{"v":1,"token":"t","parts":["25f9e794323b453885f5181f1b624d0b"],"id":"u"}', {}],
    [
      '{"v":2,"token":"t","parts":["25f9e794323b453885f5181f1b624d0b"],"crc32":{"whole":"y/Q5Jg==","parts":["y/Q5Jg=="]},"id":"u"}',
      { 'x-amz-checksum-algorithm': 'CRC32', 'x-amz-checksum-type': 'FULL_OBJECT' },
    ],
  ])('completes an upload that was stored as %s', async (handle, checksum) => {
    bucket.uploads.set('u', { key: 'a', parts: new Map([['1', Buffer.from('123456789')]]), checksum });
    expect(await store.publish({ name: 'a', handle })).toBe('published');
    expect(`${bucket.objects.get('a').bytes}`).toBe('123456789');
  });

  it('uploads a large object in parts', async () => {
    await stage();
    const bytes = Buffer.alloc(65 * 2 ** 20, seededBytes(1021));
    await store.publish(await store.stage('big', [bytes], 'text/plain'));
    expect(bucket.objects.get('big').etag).toMatch(/-2$/);
    expect(bucket.objects.get('big').bytes.equals(bytes)).toBe(true);
  });
});

describe('in the app', () => {
  let azurite;
  beforeAll(async () => void (azurite = await startAzurite()));
  afterAll(() => azurite.stop());

  async function pipelineApp(source, options) {
    const test = await createTestApp(azurite, options);
    await test.apply({
      pipelines: [
        { id: 'p', source: { ...settings, prefix: 'in', ...source }, routes: [{ name: 'all', to: ['out'] }] },
      ],
      sinks: { out: { ...settings, prefix: 'out', compression: 'none' } },
    });
    const lines = () =>
      [...bucket.objects].flatMap(([name, { bytes }]) =>
        name.startsWith('out/') ? `${bytes}`.trim().split('\n') : [],
      );
    return { ...test, lines };
  }

  it('polls an object whose upload began before the look-back', async () => {
    const { run, clock, lines } = await pipelineApp({ lookback: '1h' });
    await run('p');
    const modified = Date.now() - 5 * 3_600_000;
    put('in/slow.jsonl', '{"n":1}\n', { modified, etag: `${'0'.repeat(32)}-40` });
    put('in/old.jsonl', '{"n":2}\n', { modified });
    clock.advance(120_000);
    await run('p', { sweep: false });
    expect(lines()).toEqual(['{"n":1}']);
  });

  it('reads an object of the second in which a pipeline began', async () => {
    const clock = manualClock(Math.floor(Date.now() / 1000) * 1000 + 400);
    const { run, lines } = await pipelineApp({ backfill_start_time: 'now' }, { clock });
    put('in/after.jsonl', '{"n":1}\n', { modified: clock.now() + 100 });
    put('in/before.jsonl', '{"n":2}\n', { modified: clock.now() - 1000 });
    await run('p');
    expect(lines()).toEqual(['{"n":1}']);
  });

  it("reads CloudTrail with nothing but a bucket, and polls a slow upload in the preset's folders", async () => {
    const env = {
      AWS_ENDPOINT_URL: s3.endpoint,
      AWS_ACCESS_KEY_ID: s3.key.access_key_id,
      AWS_SECRET_ACCESS_KEY: s3.key.secret_access_key,
    };
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
    const source = { preset: 'aws_cloudtrail', prefix: undefined, endpoint: undefined };
    const keys = { access_key_id: undefined, secret_access_key: undefined };
    const { run, clock, lines } = await pipelineApp({ ...source, ...keys }, { env });
    const day = new Date(clock.now()).toISOString().slice(0, 10).replaceAll('-', '/');
    const trail = (folder, n, facts) =>
      put(`AWSLogs/${folder}/eu-west-1/${day}/${n}.json.gz`, gzipSync(`{"Records":[{"n":${n}}]}`), facts);
    trail('111111111111/CloudTrail', 1);
    trail('111111111111/CloudTrail-Digest', 2);
    await run('p');
    expect(lines()).toEqual(['{"n":1}']);

    const slow = { modified: Date.now() - 10 * 86_400_000, etag: `${'0'.repeat(32)}-40` };
    trail('o-a1b2c3d4e5/222222222222/CloudTrail', 3, slow);
    clock.advance(120_000);
    s3.requests.length = 0;
    await run('p', { sweep: false });
    expect(lines().sort()).toEqual(['{"n":1}', '{"n":3}']);
    const whole = s3.requests.filter(({ query }) => query.get('prefix') === 'AWSLogs/' && !query.has('delimiter'));
    expect(whole).toEqual([]);
  });

  it('loses nothing when a lifecycle rule removes an upload that was committed', async () => {
    const { api, run, drain, lines } = await pipelineApp();
    put('in/a.jsonl', '{"n":1}\n{"n":2}\n');
    s3.fault = (request) => void (isCompletion(request) && bucket.uploads.clear());
    expect((await run('p')).records).toMatchObject({ read: 2, delivered: 0 });
    s3.fault = () => undefined;
    await api('POST', 'dead-letters/replay', {});
    await drain();
    expect(lines()).toEqual(['{"n":1}', '{"n":2}']);
  });

  it('verifies stored checksums, and takes an ETag for an MD5 only where it is one', async () => {
    const digest = (name) => createHash(name).update('123456789').digest('base64');
    const stored = {
      crc32: 'y/Q5Jg==',
      crc32c: '4waSgw==',
      crc64nvme: 'rosUhgp5mIg=',
      sha1: digest('sha1'),
      sha256: digest('sha256'),
    };
    const [other, expected] = ['f'.repeat(32), {}];
    const add = (name, status, content, facts) => (put(name, content, facts), (expected[name] = status));
    for (const [name, value] of Object.entries(stored)) {
      const facts = { etag: `${other}-2`, checksums: { [`x-amz-checksum-${name}`]: value } };
      add(`${name}.bin`, 'ok', '123456789', facts);
      add(`${name}-damaged.bin`, 'review', '123456780', facts);
    }
    add('plain.bin', 'ok', 'x');
    add('plain-damaged.bin', 'review', 'x', { etag: other });
    add('kms.bin', 'unverified', 'x', { etag: other, headers: { 'x-amz-server-side-encryption': 'aws:kms' } });
    add('composite.bin', 'unverified', 'x', {
      etag: `${other}-2`,
      checksums: { 'x-amz-checksum-crc32': 'AAAAAA==-2' },
    });
    add('large-damaged.bin', 'review', Buffer.alloc(2 ** 20 + 1, 1), { etag: other });
    add('cold.bin', 'offline', 'x', { storageClass: 'GLACIER' });
    const { scan, results } = await createScanApp(azurite, { target: settings });
    await scan();
    expect(Object.fromEntries((await results()).map(({ name, status }) => [name, status]))).toEqual(expected);
    expect(s3.requests.filter(({ path }) => path === '/logs/plain.bin')).toHaveLength(1);
  });
});
