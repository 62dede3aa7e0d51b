// The contracts of stores and sinks, on two real services.
import { createHash } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { describeArchive } from '../archive/contract.js';
import { describeSink } from '../sinks/contract.js';
import { filesOf } from '../sinks/destination.js';
import { openStore } from '../stores/bench.js';
import { contentOf, describeStore, listAll } from '../stores/contract.js';
import { describeUnreliable } from '../stores/unreliable.js';
import { objectsIn, startMinio, startSeaweed, uploadsIn } from './s3-servers.js';

describe.each([
  ['MinIO', startMinio],
  ['SeaweedFS', startSeaweed],
])('%s', (name, start) => {
  let server;
  beforeAll(async () => void (server = await start()));
  afterAll(() => server?.stop());

  async function makeBench() {
    const settings = await server.createBucket();
    const { client, endpoint } = server;
    const Bucket = settings.bucket;
    // MinIO lists the uploads of every bucket, and so those that earlier tests have left.
    const earlier = new Set((await uploadsIn(server, Bucket)).map(({ UploadId }) => UploadId));
    return {
      ...{ settings, endpoint },
      open: (endpoint, timing) => openStore({ ...settings, endpoint }, timing),
      store: await openStore(settings),
      absent: await openStore({ ...settings, bucket: 'absent' }),
      slashFirst: name === 'SeaweedFS',
      longName: `${'n'.repeat(200)}/${'n'.repeat(200)}`,
      put: (Key, bytes, more) => client.putObject({ Bucket, Key, Body: Buffer.from(bytes), ...more }),
      remove: (Key) => client.deleteObject({ Bucket, Key }),
      contents: async () => (await objectsIn(server, Bucket)).map(([, bytes]) => bytes),
      staged: async () => (await uploadsIn(server, Bucket)).filter(({ UploadId }) => !earlier.has(UploadId)).length,
    };
  }

  describeStore('a bucket', makeBench);
  describeUnreliable('a bucket', makeBench);
  describeSink('a sink', async () => filesOf(await makeBench()));
  describeArchive('an archive', makeBench);

  it('reads keys with control characters', async () => {
    const { store, put } = await makeBench();
    const names = ['bell\u0007', 'line\nbreak', 'tab\there'];
    for (const each of names) await put(each, each);
    expect((await listAll(store)).names).toEqual(names);
    for (const each of names) expect(`${await contentOf(store, each)}`).toBe(each);
  });

  it('says which part of a key is wrong', async () => {
    const { settings } = await makeBench();
    const statWith = async (more) => (await openStore({ ...settings, ...more })).stat('a');
    await expect(statWith({ access_key_id: 'nobody' })).rejects.toThrow('knows no such access key');
    await expect(statWith({ secret_access_key: 'other' })).rejects.toThrow('secret access key is not the one');
  });

  it('writes a CRC-32 only to a service that checks it, in one part or several', async () => {
    const { store } = await makeBench();
    for (const [key, size] of Object.entries({ first: 9, small: 9, large: 65 * 2 ** 20 })) {
      const bytes = Buffer.alloc(size, '123456789');
      const staged = await store.stage(key, [bytes], 'text/plain');
      expect('crc32' in JSON.parse(staged.handle)).toBe(name === 'MinIO' && key !== 'first');
      expect(await store.publish(staged)).toBe('published');
      expect((await contentOf(store, key)).equals(bytes)).toBe(true);
    }
    expect((await store.stat('small')).crc32).toBe(name === 'MinIO' ? 'y/Q5Jg==' : undefined);
  });

  it.runIf(name === 'MinIO')('gives the stored checksums, and no MD5 for an encrypted object', async () => {
    const { store, put } = await makeBench();
    const digest = (algorithm) => createHash(algorithm).update('123456789').digest('base64');
    const stored = {
      CRC32: 'y/Q5Jg==',
      CRC32C: '4waSgw==',
      CRC64NVME: 'rosUhgp5mIg=',
      SHA1: digest('sha1'),
      SHA256: digest('sha256'),
    };
    for (const [algorithm, value] of Object.entries(stored)) {
      await put(algorithm, '123456789', { [`Checksum${algorithm}`]: value });
      expect(await store.stat(algorithm)).toMatchObject({ md5: digest('md5'), [algorithm.toLowerCase()]: value });
    }
    await put('kms', '123456789', { ServerSideEncryption: 'aws:kms', SSEKMSKeyId: 'test-key' });
    expect(await store.stat('kms')).not.toHaveProperty('md5');
    expect(`${await contentOf(store, 'kms')}`).toBe('123456789');
  });
});
