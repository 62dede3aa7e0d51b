// The built `compare` between every kind of store: MinIO, the protocol server for Google's, Azurite and a folder.
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { mapConcurrently } from '../../shared/base/concurrency.js';
import { startGcs } from '../fakes/gcs.js';
import { createContainer } from '../support/app.js';
import { startAzurite } from '../support/azurite.js';
import { createWorkspace } from '../support/cli.js';
import { startMinio } from './s3-servers.js';

const LARGE = Buffer.alloc(3 * 2 ** 20, 'abcdefg');
/** The last two sort one way in UTF-8 and the other in UTF-16. */
const NAMES = ['a b+c%2F', 'a-/b', 'a/b', 'é', '\uff5e', '\u{1f600}'];
const COMMON = { ...Object.fromEntries(NAMES.map((name) => [name, name])), empty: '', encoded: gzipSync('text') };
const SIDES = {
  a: { ...COMMON, flipped: 'abc', longer: 'ab', lost: 'x', parts: LARGE, 'parts-flipped': LARGE },
  b: {
    ...{ ...COMMON, flipped: 'abX', longer: 'abc', extra: 'y', parts: LARGE },
    'parts-flipped': Buffer.from(LARGE).fill(0, LARGE.length - 1),
  },
};

let azurite, minio, gcs, workspace;
const addresses = {};

/** An upload in parts has no MD5, nor has a composite object. */
async function putInS3(Bucket, Key, Body, ContentEncoding) {
  const { client } = minio;
  if (!Key.includes('parts')) return client.putObject({ Bucket, Key, Body, ContentEncoding });
  const { UploadId } = await client.createMultipartUpload({ Bucket, Key });
  const { ETag } = await client.uploadPart({ Bucket, Key, UploadId, PartNumber: 1, Body });
  return client.completeMultipartUpload({
    Bucket,
    Key,
    UploadId,
    MultipartUpload: { Parts: [{ ETag, PartNumber: 1 }] },
  });
}

beforeAll(async () => {
  [azurite, minio, gcs] = await Promise.all([startAzurite(), startMinio(), startGcs()]);
  const s3 = await minio.createBucket();
  const { client: container } = await createContainer(azurite);
  gcs.createBucket('records');
  workspace = createWorkspace({
    env: {
      ...{ AZURE_STORAGE_CONNECTION_STRING: azurite.connectionString, STORAGE_EMULATOR_HOST: gcs.endpoint },
      ...{ AWS_ENDPOINT_URL: s3.endpoint, AWS_REGION: 'us-east-1' },
      ...{ AWS_ACCESS_KEY_ID: s3.access_key_id, AWS_SECRET_ACCESS_KEY: s3.secret_access_key },
    },
  });
  Object.assign(addresses, { s3: `s3://${s3.bucket}`, gcs: 'gs://records', azure: `az://${container.containerName}` });
  addresses.folder = workspace.path('files');
  for (const [side, objects] of Object.entries(SIDES)) {
    await mapConcurrently(Object.entries(objects), 4, async ([name, content]) => {
      const [key, bytes, contentEncoding] = [
        `${side}/${name}`,
        Buffer.from(content),
        name === 'encoded' ? 'gzip' : undefined,
      ];
      workspace.write(`files/${key}`, bytes);
      gcs.put('records', key, bytes, { contentEncoding, composite: name.includes('parts') });
      await putInS3(s3.bucket, key, bytes, contentEncoding);
      await container
        .getBlockBlobClient(key)
        .upload(bytes, bytes.length, { blobHTTPHeaders: { blobContentEncoding: contentEncoding } });
    });
  }
});

afterAll(() => Promise.all([workspace?.remove(), azurite?.stop(), minio?.stop(), gcs?.stop()]));

test.each([
  ['s3', 'gcs', 'needed'],
  ['gcs', 's3', 'always'],
  ['s3', 's3', 'needed'],
  ['gcs', 'azure', 'needed'],
  ['azure', 's3', 'needed'],
  ['folder', 'gcs', 'needed'],
])('%s is compared with %s, reading as %s', async (a, b, read) => {
  const stores = [`${addresses[a]}/a`, `${addresses[b]}/b`];
  const { status, json, stderr } = await workspace.run([
    'compare',
    ...stores,
    '--read',
    read,
    '--report',
    'r.jsonl',
    '--json',
  ]);
  expect([status, json], stderr).toEqual([1, { same: 9, different: 3, only_in_a: 1, only_in_b: 1, unverified: 0 }]);
  const lines = workspace.read('r.jsonl').trimEnd().split('\n');
  expect(lines.map((line) => JSON.parse(line).name).sort()).toEqual([
    'extra',
    'flipped',
    'longer',
    'lost',
    'parts-flipped',
  ]);
});

test('objects that share no kind of hash are unverified unless they are read', async () => {
  const { json } = await workspace.run([
    'compare',
    `${addresses.s3}/a`,
    `${addresses.gcs}/b`,
    '--read',
    'never',
    '--json',
  ]);
  expect(json).toEqual({ same: 8, different: 2, only_in_a: 1, only_in_b: 1, unverified: 2 });
});
