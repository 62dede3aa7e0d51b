import { generateKeyPairSync, verify } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { Storage } from '@google-cloud/storage';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { parseGoogleCredentials } from '../../shared/base/credentials/google-file.js';
import { storeIdentity, openAccount } from '../../shared/stores/open.js';
import { startGcs } from '../fakes/gcs.js';
import { manualClock } from '../support/clock.js';
import { seededBytes } from '../support/random.js';
import { benchFor } from './bench.js';
import { bytesOf, contentOf, listAll, memorySpool, plainSecrets } from './contract.js';
import { startRelay } from './unreliable.js';

let gcs;
beforeAll(async () => void (gcs = await startGcs()));
afterAll(() => gcs.stop());
afterEach(() => {
  for (const rule of Object.keys(gcs.rules)) delete gcs.rules[rule];
  vi.unstubAllEnvs();
});

async function open(bucket_name, settings = {}, timing = { clock: manualClock() }) {
  const all = { type: 'gcs', bucket_name, endpoint: gcs.endpoint, ...settings };
  return (await openAccount(all, plainSecrets, { ...timing, runtime: { env: process.env, deployed: false } })).store(
    bucket_name,
  );
}

const makeBench = () => benchFor('gcs', { gcs });

describe('a GCS bucket', () => {
  let bucket, store, put, remove, spool;
  beforeEach(async () => {
    ({ bucket, store, put, remove } = await makeBench());
    spool = memorySpool();
  });

  it("exchanges objects with Google's client, which checks their digests", async () => {
    const theirs = new Storage({ apiEndpoint: gcs.endpoint }).bucket(bucket);
    const bytes = seededBytes(300_000);
    await theirs.file('in/é #1').save(bytes);
    expect((await contentOf(store, 'in/é #1')).equals(bytes)).toBe(true);
    await store.publish(await store.stage('out/a.gz', [bytes], 'application/gzip', spool), spool);
    const [[copy], [metadata]] = await Promise.all([
      theirs.file('out/a.gz').download(),
      theirs.file('out/a.gz').getMetadata(),
    ]);
    expect(copy.equals(bytes)).toBe(true);
    expect(metadata.contentType).toBe('application/gzip');
    expect(metadata.contentEncoding).toBeUndefined();
  });

  it('gives the stored digests, of which a composite object has only CRC32C', async () => {
    put('plain', '123456789');
    put('joined', '123456789', { composite: true });
    const [joined, plain] = (await listAll(store)).objects;
    expect(plain).toMatchObject({ crc32c: '4waSgw==', md5: 'JfnnlDI7RTiF9RgfG2JNCw==' });
    expect(joined.crc32c).toBe('4waSgw==');
    expect(joined.md5).toBeUndefined();
  });

  it('leaves out folder placeholders, reads the archive class, and marks customer-supplied keys', async () => {
    put('d/', '');
    put('d/cold', 'x', { storageClass: 'ARCHIVE' });
    put('d/locked', 'x', { customerEncryption: { encryptionAlgorithm: 'AES256' } });
    const { objects } = await listAll(store, { prefix: 'd/', folders: true });
    expect(objects).toMatchObject([{ name: 'd/cold', tier: 'ARCHIVE' }, { unreadable: 'customer_key' }]);
    expect(String(await contentOf(store, 'd/cold'))).toBe('x');
    await expect(contentOf(store, 'd/locked')).rejects.toMatchObject({ fault: 'customer_key' });
  });

  it('lists past the page size of the service, and past an empty page', async () => {
    for (let n = 0; n < 1001; n++) put(`n${n}`, '');
    const relay = await startRelay(gcs.endpoint);
    onTestFinished(relay.stop);
    relay.cues.push({ status: 200, body: JSON.stringify({ kind: 'storage#objects', nextPageToken: btoa('a') }) });
    const { names, pages } = await listAll(await open(bucket, { endpoint: relay.url }));
    expect([names.length, pages]).toEqual([1001, 3]);
  });

  it.each([false, true])(
    'reads the stored bytes under Content-Encoding: gzip (ranges ignored: %s)',
    async (ignored) => {
      const stored = gzipSync(seededBytes(1_500_000));
      put('log', stored, { contentEncoding: 'gzip' });
      gcs.rules.ignoresRanges = ignored;
      const object = await store.stat('log');
      expect(object.encoding).toBe('gzip');
      expect((await bytesOf(store.read(object, 0))).equals(stored)).toBe(true);
      expect((await bytesOf(store.read(object, 1_200_000, 99))).equals(stored.subarray(1_200_000, 1_200_099))).toBe(
        true,
      );
    },
  );

  it('refuses a download that was inflated on its way', async () => {
    put('log', gzipSync('a'.repeat(1000)), { contentEncoding: 'gzip' });
    const relay = await startRelay(gcs.endpoint);
    onTestFinished(relay.stop);
    relay.headers = { 'accept-encoding': 'identity' };
    await expect(contentOf(await open(bucket, { endpoint: relay.url }), 'log')).rejects.toThrow('arrived re-encoded');
  });

  it('goes on when the service keeps only a part of an upload', async () => {
    gcs.rules.keepsAtMost = 262_144;
    const bytes = seededBytes(1_000_000);
    await store.publish(await store.stage('out', [bytes], 'text/plain', spool), spool);
    expect((await contentOf(store, 'out')).equals(bytes)).toBe(true);
  });

  it.each([1, 1_000_000])(
    'uploads %i bytes again when sessions die as they are finalised, and only once',
    async (size) => {
      const bytes = seededBytes(size);
      const staged = await store.stage('out', [bytes], 'text/plain', spool);
      gcs.rules.dropsSessions = 2;
      expect(await store.publish(staged, spool)).toBe('published');
      expect(gcs.objects(bucket).get('out').resource.contentType).toBe('text/plain');
      expect((await contentOf(store, 'out')).equals(bytes)).toBe(true);
      remove('out');
      expect([await store.publish(staged, spool), await store.stat('out')]).toEqual(['published', undefined]);
    },
  );

  it('waits while every session dies, and overwrites nothing when its own has expired', async () => {
    const staged = await store.stage('out', [Buffer.of(1)], 't/t', spool);
    gcs.rules.dropsSessions = 4;
    await expect(store.publish(staged, spool)).rejects.toMatchObject({ kind: 'outage' });
    await store.publish(staged, spool);
    const { version } = await store.stat('out');
    gcs.expireUploads();
    for (const its of [spool, memorySpool()]) expect(await store.publish(staged, its)).toBe('published');
    expect(await store.stat('out')).toMatchObject({ version });
    remove('out');
    expect(await store.publish(staged, memorySpool())).toBe('lost');
  });

  it('publishes what the first release staged, which kept only the last bytes', async () => {
    const stageAsBefore = async (name) => {
      const staged = await store.stage(name, [seededBytes(300_000)], 't/t', spool);
      const held = (await spool.get(staged.handle)).toString('latin1');
      await spool.put(
        staged.handle,
        Buffer.from(held.replace('"v":2', '"v":1').replace(',"contentType":"t/t"', ''), 'latin1'),
      );
      spool.kept.delete(`${staged.handle}.0`);
      return staged;
    };
    const [alive, expired] = [await stageAsBefore('a'), await stageAsBefore('b')];
    expect(await store.publish(alive, spool)).toBe('published');
    gcs.expireUploads();
    expect(await store.publish(expired, spool)).toBe('lost');
  });

  it("does not take a policy's 412 for a name that is taken", async () => {
    const staged = await store.stage('out', [Buffer.of(1)], 't/t', spool);
    gcs.rules.forbiddenByPolicy = true;
    await expect(store.publish(staged, spool)).rejects.toMatchObject({
      kind: 'blocked',
      message: expect.stringContaining('restrictNonCmekServices'),
    });
    delete gcs.rules.forbiddenByPolicy;
    await store.publish(staged, spool);
    expect(await contentOf(store, 'out')).toEqual(Buffer.of(1));
  });

  it('gives an object of a zonal bucket a new version as it grows, and reads each up to its own length', async () => {
    gcs.append(bucket, 'log', 'one');
    const [first] = (await listAll(store)).objects;
    gcs.append(bucket, 'log', 'two', { finalize: true });
    const second = await store.stat('log');
    expect([first.type, first.sealed, first.crc32c]).toEqual(['append', undefined, undefined]);
    expect(second).toMatchObject({ sealed: true, created: first.created, crc32c: expect.any(String) });
    expect(second.version).not.toBe(first.version);
    expect([String(await bytesOf(store.read(first, 0))), String(await bytesOf(store.read(second, 3)))]).toEqual([
      'one',
      'two',
    ]);
  });

  it("keeps the upload's address, which is a credential, out of the receipt", async () => {
    const staged = await store.stage('out', [Buffer.of(1)], 'text/plain', spool);
    const [, id] = /upload_id=([\w-]+)/.exec(String([...spool.kept.values()][0]));
    expect(JSON.stringify(staged)).not.toContain(id);
  });

  it('needs only the right to create in order to write, and only get and list in order to read', async () => {
    gcs.rules.allows = ({ permission }) => permission.endsWith('.create');
    await store.check('write', '');
    await store.publish(await store.stage('out', [Buffer.of(1)], 'text/plain', spool), spool);
    await expect(store.check('read', '')).rejects.toThrow('does not allow this without credentials');
    gcs.rules.allows = ({ permission }) => /\.(get|list)$/.test(permission);
    await store.check('read', '');
    expect(await contentOf(store, 'out')).toEqual(Buffer.of(1));
    await expect(store.check('write', '')).rejects.toMatchObject({ fault: 'denied' });
  });

  it.each(['', 'http://'])('finds an emulator at STORAGE_EMULATOR_HOST=%sHOST:PORT', async (scheme) => {
    vi.stubEnv('STORAGE_EMULATOR_HOST', scheme + new URL(gcs.endpoint).host);
    put('a', 'x');
    const emulated = await open(bucket, { endpoint: undefined });
    expect(String(await contentOf(emulated, 'a'))).toBe('x');
    expect(emulated.identity).toBe(storeIdentity({ type: 'gcs', bucket_name: bucket }));
  });
});

describe('Google credentials', () => {
  const folder = mkdtempSync(join(tmpdir(), 'blobsieve-google-'));
  let sts, federation, bucket;
  beforeAll(async () => {
    ({ bucket } = await makeBench());
    sts = createServer(async (request, response) => {
      const good = new URLSearchParams(await text(request)).get('subject_token') === 'our-assertion';
      const reply = good
        ? { access_token: 'federated-token', token_type: 'Bearer', expires_in: 3600 }
        : { error: 'invalid_grant', error_description: 'The audience does not match.' };
      response.writeHead(good ? 200 : 400, { 'content-type': 'application/json' }).end(JSON.stringify(reply));
    });
    await once(sts.listen(0, '127.0.0.1'), 'listening');
    for (const name of ['our-assertion', 'another']) writeFileSync(join(folder, name), name);
    federation = {
      type: 'external_account',
      audience: '//iam.googleapis.com/locations/global/workloadIdentityPools/p/providers/p',
      subject_token_type: 'urn:ietf:params:oauth:token-type:jwt',
      token_url: `http://127.0.0.1:${sts.address().port}/v1/token`,
      credential_source: { file: join(folder, 'our-assertion') },
    };
  });
  afterAll(() => {
    sts.close().closeAllConnections();
    rmSync(folder, { recursive: true });
  });
  const signedIn = (file) =>
    open(bucket, { project_id: 'acme', anonymous: false, credentials_json: file && JSON.stringify(file) });

  it('signs in with a service account key', async () => {
    const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
    gcs.rules.allows = ({ token }) => {
      const cut = token.lastIndexOf('.');
      return verify(
        'sha256',
        Buffer.from(token.slice(0, cut)),
        publicKey,
        Buffer.from(token.slice(cut + 1), 'base64url'),
      );
    };
    // Outside Google's own universe a key signs its tokens itself, so no token service is involved.
    const key = { type: 'service_account', client_email: 'reader@acme.test', universe_domain: 'acme.test' };
    const store = await signedIn({ ...key, private_key: privateKey.export({ type: 'pkcs8', format: 'pem' }) });
    expect(await store.list({ prefix: '' })).toMatchObject({ objects: [] });
  });

  it.each(['credentials_json', 'GOOGLE_APPLICATION_CREDENTIALS'])('federates with a file from %s', async (where) => {
    writeFileSync(join(folder, 'adc.json'), JSON.stringify(federation));
    if (where !== 'credentials_json') vi.stubEnv(where, join(folder, 'adc.json'));
    gcs.rules.allows = ({ token }) => token === 'federated-token';
    gcs.put(bucket, 'a', 'x');
    const store = await signedIn(where === 'credentials_json' ? federation : undefined);
    expect(String(await contentOf(store, 'a'))).toBe('x');
    gcs.rules.allows = () => false;
    await expect(store.stat('a')).rejects.toThrow(/403 .*storage\.objects\.get .*roles\/storage\.objectViewer/);
  });

  it('says why signing in failed', async () => {
    const store = await signedIn({ ...federation, credential_source: { file: join(folder, 'another') } });
    await expect(store.stat('a')).rejects.toMatchObject({
      kind: 'blocked',
      message: expect.stringMatching(/Could not sign in to Google: .*audience does not match.*credentials_json/),
    });
  });

  it.each([
    ['/keys/hunter2.json', 'is not JSON'],
    ['{"secret":"hunter2"}', 'has no usable "type"'],
    ['{"type":"service_account","client_email":"hunter2"}', 'has no usable "private_key"'],
    [
      '{"type":"external_account","audience":"","credential_source":{},"token_url":"https://hunter2.test"}',
      'under googleapis.com',
    ],
  ])('refuses %s without quoting it', (file, problem) => {
    expect(() => parseGoogleCredentials(file, '', { env: {}, deployed: false })).toThrow(problem);
    expect(() => parseGoogleCredentials(file, '', { env: {}, deployed: false })).not.toThrow('hunter2');
  });

  it('opens no store that would send ambient credentials elsewhere, or any over plain HTTP', async () => {
    await expect(open(bucket, { endpoint: 'https://gcs.test' })).rejects.toThrow('only to Cloud Storage');
    await expect(open(bucket, { endpoint: 'http://gcs.test', credentials_json: '{}' })).rejects.toThrow(
      'only over HTTPS',
    );
  });
});
