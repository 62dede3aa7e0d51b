import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { createMD5 } from 'hash-wasm';
import { expect, test } from 'vitest';
import { compareHashes, HASH_NAMES, startHash } from '../../shared/stores/hashes.js';
import { runs } from '../support/fuzz.js';

/** The published check value of each algorithm, which is its hash of "123456789". */
const CHECK_VALUES = {
  sha256: '15e2b0d3c33891ebb0f1ef609ec419420c20e320ce94c65fbc8c3312448eb225',
  sha1: 'f7c3bc1d808e04732adf679965ccc34ca7ae3441',
  md5: '25f9e794323b453885f5181f1b624d0b',
  crc64nvme: 'ae8b14860a799888',
  crc32c: 'e3069283',
  crc32: 'cbf43926',
};

test.each(HASH_NAMES)('%s gives its check value, also when another hasher goes on from its state', async (name) => {
  const [whole, first] = [await startHash(name), await startHash(name, true)];
  whole.update(Buffer.from('123456789'));
  first.update(Buffer.from('1234'));
  const second = await startHash(name, true, first.save());
  second.update(Buffer.from('56789'));
  const expected = Buffer.from(CHECK_VALUES[name], 'hex').toString('base64');
  expect([whole.digest(), second.digest()]).toEqual([expected, expected]);
});

test('hashes are compared by every algorithm that both sides have', () => {
  expect(compareHashes({ md5: 'a' }, { crc32c: 'a' })).toBeUndefined();
  expect(compareHashes({ md5: 'a', crc32c: 'b' }, { md5: 'a', crc32c: 'b' })).toEqual({ equal: true, by: 'md5' });
  expect(compareHashes({ md5: 'a', crc32c: 'b' }, { md5: 'a', crc32c: 'c' })).toEqual({ equal: false, by: 'crc32c' });
});

test("an MD5 that is saved after each chunk is Node's, whatever the lengths of the chunks", async () => {
  const bytes = Buffer.from(Array.from({ length: 70_000 }, (_, n) => (n * n) >> 3));
  const lengths = fc.array(fc.oneof(fc.nat(130), fc.integer({ min: 32_700, max: 32_800 }), fc.nat(bytes.length)));
  const agrees = async (all) => {
    const expected = createHash('md5');
    let hasher = await startHash('md5', true);
    for (const length of all) {
      for (const hash of [expected, hasher]) hash.update(bytes.subarray(bytes.length - length));
      hasher = await startHash('md5', true, hasher.save());
    }
    expect(hasher.digest()).toBe(expected.digest('base64'));
  };
  await fc.assert(fc.asyncProperty(lengths, agrees), runs(300));
});

test('an MD5 that an earlier release saved goes on', async () => {
  const saved = Buffer.from((await createMD5()).init().update('ab').save()).toString('base64');
  const hasher = await startHash('md5', true, saved);
  hasher.update(Buffer.from('c'));
  expect(hasher.digest()).toBe(createHash('md5').update('abc').digest('base64'));
});
