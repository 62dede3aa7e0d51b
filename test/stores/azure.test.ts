import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { ContainerSASPermissions } from '@azure/storage-blob';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { Wire } from '../../shared/base/http.js';
import { pageOfBlobs } from '../../shared/stores/azure/listing.js';
import { storeIdentity, openAccount } from '../../shared/stores/open.js';
import { accountKey, startAzurite } from '../support/azurite.js';
import { manualClock } from '../support/clock.js';
import { seededBytes } from '../support/random.js';
import { benchFor } from './bench.js';
import { bytesOf, contentOf, listAll, memorySpool, plainSecrets } from './contract.js';
import { startRelay } from './unreliable.js';

let azurite;
beforeAll(async () => void (azurite = await startAzurite()));
afterAll(() => azurite.stop());

const open = (settings, timing = { clock: manualClock() }) =>
  openAccount({ type: 'azure_blob', account_url: azurite.endpoints.blob, ...settings }, plainSecrets, timing);

const makeBench = () => benchFor('azure_blob', { azurite });

describe('an Azure container', () => {
  let bench, client, store, put;
  beforeEach(async () => ({ client, store, put } = bench = await makeBench()));

  async function behindRelay(...cues) {
    const relay = await startRelay(bench.endpoint);
    onTestFinished(relay.stop);
    relay.cues.push(...cues);
    return bench.open(relay.url, { clock: manualClock() });
  }

  it('has one identity, however it is reached', async () => {
    const container = client.containerName;
    expect((await behindRelay()).identity).toBe(store.identity);
    expect(storeIdentity({ type: 'azure_blob', account_url: bench.endpoint, container })).toBe(store.identity);
    const hosts = ['acme.blob', 'acme.dfs', 'acme-secondary.blob', 'acme.privatelink.blob'];
    for (const host of hosts) {
      const settings = { type: 'azure_blob', account_url: `https://${host}.core.windows.net/`, container: 'logs' };
      expect(storeIdentity(settings)).toBe('az://acme.blob.core.windows.net/logs');
    }
  });

  it('allows a listing 30 seconds and a commit 60, as Azure does', async () => {
    const send = vi.spyOn(Wire.prototype, 'send');
    onTestFinished(() => send.mockRestore());
    await store.list({ prefix: '' });
    await store.publish(await store.stage('a', [Buffer.of(1)], 'text/plain'));
    const [listing, block, commit] = send.mock.calls.map(([{ stallMs }]) => stallMs);
    expect([listing > 30_000, block, commit > 60_000]).toEqual([true, 12_000, true]);
  });

  it('takes no folder placeholder for an object', async () => {
    await put('lake', '', { metadata: { hdi_isfolder: 'true' } });
    await put('slash/', '');
    await put('empty', '', { metadata: { Name: 'other', BlobType: 'PageBlob' } });
    expect((await listAll(store)).objects).toMatchObject([{ name: 'empty', type: 'block' }]);
    expect(await store.stat('lake')).toBeUndefined();
  });

  it('marks an archived blob between two others as offline', async () => {
    for (const name of ['a', 'b', 'c']) await put(name, 'x');
    const before = await store.stat('b');
    await client.getBlobClient('b').setAccessTier('Archive');
    expect((await listAll(store)).objects.map((one) => one.unreadable)).toEqual([undefined, 'offline', undefined]);
    await expect(bytesOf(store.read(before, 0))).rejects.toMatchObject({ fault: 'offline' });
  });

  it('gives the stored MD5, and none where none is stored', async () => {
    await put('a', 'x');
    const blocks = client.getBlockBlobClient('b');
    await blocks.stageBlock('AAAA', 'x', 1);
    await blocks.commitBlockList(['AAAA']);
    const md5 = createHash('md5').update('x').digest('base64');
    expect((await listAll(store)).objects.map((one) => one.md5)).toEqual([md5, undefined]);
  });

  it('reads the stored bytes whatever the headers claim', async () => {
    const stored = gzipSync('hello');
    await put('a.json', stored, { blobHTTPHeaders: { blobContentEncoding: 'gzip' } });
    expect((await listAll(store)).objects).toMatchObject([{ encoding: 'gzip' }]);
    expect(await contentOf(store, 'a.json')).toEqual(stored);
  });

  it('reads an append blob up to the length that was seen, however it has grown since', async () => {
    const blob = client.getAppendBlobClient('log');
    await blob.create();
    await blob.appendBlock('first', 5);
    const seen = await store.stat('log');
    await blob.appendBlock('second', 6);
    expect(seen.type).toBe('append');
    expect(String(await bytesOf(store.read(seen, 2)))).toBe('rst');
    await blob.delete();
    await put('log', 'another blob');
    await expect(bytesOf(store.read(seen, 0))).rejects.toMatchObject({ fault: 'changed' });
  });

  it('publishes several blocks with their type and MD5, and no Content-Encoding', async () => {
    const bytes = Buffer.alloc(33 * 2 ** 20, seededBytes(1001));
    await store.publish(await store.stage('big.gz', [bytes], 'application/gzip', memorySpool()), memorySpool());
    const { contentType, contentEncoding, contentMD5 } = await client.getBlobClient('big.gz').getProperties();
    expect([contentType, contentEncoding]).toEqual(['application/gzip', undefined]);
    expect(Buffer.from(contentMD5)).toEqual(createHash('md5').update(bytes).digest());
    expect((await contentOf(store, 'big.gz')).equals(bytes)).toBe(true);
  });

  it('lists on past an empty page', async () => {
    await put('b', 'x');
    const body = '<?xml version="1.0"?><EnumerationResults><Blobs/><NextMarker>a</NextMarker></EnumerationResults>';
    expect(await listAll(await behindRelay({ status: 200, body }))).toMatchObject({ names: ['b'], pages: 2 });
  });

  it('decodes names that XML cannot hold, and marks customer-provided keys', () => {
    const properties = '<Content-Length>1</Content-Length><CustomerProvidedKeySha256>k</CustomerProvidedKeySha256>';
    const blob = `<Blob><Name Encoded="true">a%EF%BF%BF</Name><Properties>${properties}</Properties></Blob>`;
    const { objects } = pageOfBlobs(`<EnumerationResults><Blobs>${blob}</Blobs></EnumerationResults>`);
    expect(objects).toMatchObject([{ name: 'a\uFFFF', unreadable: 'customer_key' }]);
  });

  it("lists the account's containers, or only the one that is named", async () => {
    expect((await (await open({ account_key: accountKey })).containers()).names).toContain(client.containerName);
    expect(await (await open({ anonymous: true, container: 'one' })).containers()).toEqual({ names: ['one'] });
  });
});

describe('Azure credentials', () => {
  let client, put;
  beforeEach(async () => {
    ({ client, put } = await makeBench());
    await put('a', 'content');
  });
  const withSettings = async (settings) => (await open(settings)).store(client.containerName);
  const sasUrl = (permissions, expiresOn = new Date(Date.now() + 3_600_000)) =>
    client.generateSasUrl({ permissions: ContainerSASPermissions.parse(permissions), expiresOn });
  const sasOf = async (...terms) => new URL(await sasUrl(...terms)).search;
  const failureOf = (promise) =>
    promise.then(
      () => expect.unreachable(),
      (error) => error,
    );

  it('reads with a read-and-list SAS: bare, as a URL, or in a connection string', async () => {
    const sas = (await sasOf('rl')).slice(1);
    const connection_string = `BlobEndpoint=${azurite.endpoints.blob};SharedAccessSignature=${sas}`;
    for (const settings of [{ sas }, { sas: `?${sas}\n` }, { sas: await sasUrl('rl') }, { connection_string }]) {
      const store = await withSettings(settings);
      await store.check('read', '');
      expect(String(await contentOf(store, 'a'))).toBe('content');
      await expect(store.check('write', '')).rejects.toThrow('its permissions are "rl"');
    }
  });

  it('writes with a SAS that can only write', async () => {
    const store = await withSettings({ sas: await sasOf('w') });
    const staged = await store.stage('out', [Buffer.of(1)], 'text/plain', memorySpool());
    for (const round of [1, 2]) expect(await store.publish(staged, memorySpool()), `${round}`).toBe('published');
    await store.discard('out');
    expect(await client.getBlobClient('out').downloadToBuffer()).toEqual(Buffer.of(1));
  });

  it('gives the date on which a SAS expired, and never the SAS', async () => {
    const sas = await sasOf('rl', new Date('2024-03-05T06:07:00Z'));
    const resolve = async () => sas;
    const settings = { type: 'azure_blob', account_url: azurite.endpoints.blob, sas: { secret: 'logs-sas' } };
    const error = await failureOf((await openAccount(settings, resolve)).store(client.containerName).stat('a'));
    expect(error.kind).toBe('blocked');
    expect(error.message).toContain(
      'the SAS expired on 2024-03-05 at 06:07 UTC. Run "blobsieve secrets set logs-sas".',
    );
    expect(error.message).not.toContain('sig');
  });

  it('says that a key is wrong, and never what it is', async () => {
    const account_key = seededBytes(64).toString('base64');
    const error = await failureOf((await withSettings({ account_key })).list({ prefix: '' }));
    expect(error).toMatchObject({ fault: 'denied', message: expect.stringContaining('the account key is wrong') });
    expect(error.message).not.toContain(account_key);
  });

  it('reads anonymously from a public container only', async () => {
    const store = await withSettings({ anonymous: true });
    await expect(store.stat('a')).rejects.toThrow('does not allow this without credentials');
    await client.setAccessPolicy('container');
    expect(String(await contentOf(store, 'a'))).toBe('content');
  });

  it.each([
    [{ sas: 'sv=2024&sp=r' }, 'The SAS is not whole'],
    [{ account_key: 'not a key' }, 'not base64'],
    [{ connection_string: 'AccountKey=abcd' }, 'neither an AccountName nor a BlobEndpoint'],
  ])('refuses %o before any request', async (settings, message) => {
    await expect(open(settings)).rejects.toThrow(message);
  });
});
