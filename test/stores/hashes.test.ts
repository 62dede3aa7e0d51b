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

test("MD5s that take turns, and are saved on the way, are Node's whatever the lengths of their chunks", async () => {
  const bytes = Buffer.alloc(5 * 2 ** 20 + 70, Buffer.from(Array.from({ length: 1009 }, (_, n) => (n * n) >> 3)));
  const large = fc.constantFrom(2 ** 20 - 1, 2 ** 20, 2 ** 20 + 1, bytes.length);
  const length = fc.oneof({ arbitrary: fc.nat(130), weight: 20 }, { arbitrary: fc.nat(9000), weight: 10 }, large);
  const agrees = async (turns) => {
    const expected = [0, 1, 2].map(() => createHash('md5'));
    const hashers = await Promise.all(expected.map(() => startHash('md5', true)));
    for (const [n, length, saved] of turns) {
      const chunk = Buffer.from(bytes.subarray(bytes.length - length));
      for (const hash of [expected[n], hashers[n]]) hash.update(chunk);
      chunk.fill(0);
      if (saved === 0) hashers[n] = await startHash('md5', true, hashers[n].save());
    }
    expect(hashers.map((hasher) => hasher.digest())).toEqual(expected.map((hash) => hash.digest('base64')));
  };
  const turns = fc.array(fc.tuple(fc.nat(2), length, fc.nat(4)), { maxLength: 20, size: 'max' });
  await fc.assert(fc.asyncProperty(turns, agrees), runs(60));
});

test('an MD5 that an earlier release saved goes on', async () => {
  const saved = Buffer.from((await createMD5()).init().update('ab').save()).toString('base64');
  const hasher = await startHash('md5', true, saved);
  hasher.update(Buffer.from('c'));
  expect(hasher.digest()).toBe(createHash('md5').update('abc').digest('base64'));
});
