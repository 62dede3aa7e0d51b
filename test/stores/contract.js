// What every store must do. A bench gives a fresh, empty store, and changes its objects behind its back.
import { gzipSync } from 'node:zlib';
import { beforeEach, describe, expect, it } from 'vitest';
import { HASH_NAMES } from '../../shared/stores/hashes.js';
import { seededBytes } from '../support/random.js';

export const plainSecrets = async (setting) => setting;

export function memorySpool() {
  const kept = new Map();
  return { kept, put: async (key, bytes) => void kept.set(key, Buffer.from(bytes)), get: async (key) => kept.get(key) };
}

export async function bytesOf(chunks) {
  const copies = [];
  for await (const chunk of chunks) copies.push(Buffer.from(chunk));
  return Buffer.concat(copies);
}

export async function contentOf(store, name) {
  return bytesOf(store.read(await store.stat(name), 0));
}

export async function listAll(store, request) {
  const all = { objects: [], folders: [], names: [], pages: 0 };
  let token;
  do {
    const page = await store.list({ prefix: '', ...request, token });
    all.objects.push(...page.objects);
    all.names.push(...page.objects.map(({ name }) => name));
    all.folders.push(...page.folders);
    all.pages++;
    token = page.token;
  } while (token);
  return all;
}

/** What `stat` gave, without the hashes that a listing leaves to it. */
function asListed(object, { hashesOnStat }) {
  if (!hashesOnStat) return object;
  return { ...Object.fromEntries(Object.entries(object).filter(([key]) => !HASH_NAMES.includes(key))), hashesOnStat };
}

/** `makeBench` resolves to `{ store, absent, put(name, bytes), remove(name), staged(), longName }`. */
export function describeStore(title, makeBench) {
  describe(`${title}, as any store`, () => {
    let bench, store, spool;
    beforeEach(async () => {
      bench = await makeBench();
      ({ store } = bench);
      spool = memorySpool();
    });
    const putAll = async (names) => {
      for (const name of names) await bench.put(name, `in ${name}`);
    };
    const stage = (name, text = 'staged') => store.stage(name, [Buffer.from(text)], 'text/plain', spool);

    it('lists in name order, across pages of any size', async () => {
      const [files, folder] = [
        ['a-b', 'a.txt'],
        ['a/b/c', 'a/b0'],
      ];
      const names = [...(bench.slashFirst ? [...folder, ...files] : [...files, ...folder]), 'a0', 'b/1', 'b/2', 'c'];
      await putAll([...names].reverse());
      for (const limit of [1, 3, 8, undefined]) expect((await listAll(store, { limit })).names).toEqual(names);
      expect((await store.list({ prefix: '', limit: 3 })).objects).toHaveLength(3);
    });

    it('lists by a prefix that need not end at a folder', async () => {
      await putAll(['logs/a', 'logs/app-1', 'logs/app-2/x', 'logs2/a']);
      expect((await listAll(store, { prefix: 'logs/app-', limit: 1 })).names).toEqual(['logs/app-1', 'logs/app-2/x']);
      expect((await listAll(store, { prefix: 'logs/' })).names).toHaveLength(3);
      expect((await listAll(store, { prefix: 'none/' })).names).toEqual([]);
    });

    it('lists one level, and each folder below it once', async () => {
      await putAll(['t/a', 't/b/1', 't/b/2', 't/c/d/1', 't/e']);
      for (const limit of [1, 2, 100]) {
        const level = await listAll(store, { prefix: 't/', folders: true, limit });
        expect(level).toMatchObject({ names: ['t/a', 't/e'], folders: ['t/b/', 't/c/'] });
      }
    });

    it('describes an object alike in a listing and alone, as plain JSON', async () => {
      await bench.put('a/b', 'hello');
      const [listed] = (await listAll(store)).objects;
      expect(listed).toMatchObject({ name: 'a/b', size: 5 });
      expect(Math.abs(listed.modified - Date.now())).toBeLessThan(600_000);
      expect(asListed(await store.stat('a/b'), listed)).toStrictEqual(JSON.parse(JSON.stringify(listed)));
    });

    it('finds no object under a name that is absent, a folder, or a way round to another', async () => {
      await putAll(['a/b', 'c']);
      for (const name of [
        'nope',
        'a',
        'a/',
        '',
        '.',
        '..',
        'a/../c',
        './c',
        '/c',
        'a//b',
        'a\\b',
        'c.',
        'x'.repeat(2000),
      ]) {
        expect(await store.stat(name), name).toBeUndefined();
      }
    });

    it('keeps odd names apart', async () => {
      const names = ['a b', 'a%20b', 'a+b', 'a#b', 'é/日本', "a&b'c;=d", '%2e%2e/x', '😀', bench.longName];
      if (process.platform !== 'win32') names.push('a+b:c', 'a#b?c', '<a>"b"', ' lead', 'dot.');
      await putAll(names);
      const { objects } = await listAll(store, { limit: 2 });
      expect(objects.map(({ name }) => name).sort()).toEqual([...names].sort());
      for (const object of objects) {
        expect(asListed(await store.stat(object.name), object)).toEqual(object);
        expect(String(await bytesOf(store.read(object, 0)))).toBe(`in ${object.name}`);
      }
    });

    it('reads any range, and never past the end', async () => {
      const bytes = seededBytes(2_500_000);
      await bench.put('big', bytes);
      await bench.put('empty', '');
      const object = await store.stat('big');
      for (const [offset, length] of [[0], [1], [0, 1], [70_000, 1_200_000], [2_499_999, 50], [2_500_000], [9, 0]]) {
        const expected = bytes.subarray(offset, length === undefined ? undefined : offset + length);
        expect((await bytesOf(store.read(object, offset, length))).equals(expected), `${offset}+${length}`).toBe(true);
      }
      expect(await contentOf(store, 'empty')).toHaveLength(0);
    });

    it('reads on after a consumer has stopped early', async () => {
      await bench.put('big', Buffer.alloc(3_000_000, 1));
      for await (const chunk of store.read(await store.stat('big'), 0)) if (chunk.length > 0) break;
      expect((await contentOf(store, 'big')).equals(Buffer.alloc(3_000_000, 1))).toBe(true);
    });

    it('refuses to read a version that was replaced or deleted', async () => {
      await bench.put('a', 'first');
      const first = await store.stat('a');
      await bench.put('a', 'the second');
      expect((await store.stat('a')).version).not.toBe(first.version);
      await expect(bytesOf(store.read(first, 0))).rejects.toMatchObject({ fault: 'changed' });
      await bench.remove('a');
      await expect(bytesOf(store.read(first, 0))).rejects.toMatchObject({
        fault: expect.stringMatching(/^(missing|changed)$/),
      });
    });

    it('does not take a missing container for a missing object', async () => {
      const { absent } = bench;
      for (const call of [() => absent.list({ prefix: '' }), () => absent.stat('a'), () => absent.check('read', '')]) {
        await expect(call()).rejects.toMatchObject({ fault: 'no_container', kind: 'blocked' });
      }
    });

    it.each([5, 262_144, 700_001])('shows %i staged bytes only once they are published', async (size) => {
      const bytes = size === 5 ? gzipSync('hello') : seededBytes(size);
      const chunks = [Buffer.from(bytes.subarray(0, 3)), Buffer.alloc(0), Buffer.from(bytes.subarray(3))];
      const staged = await store.stage('out/a b.gz', chunks, 'application/gzip', spool);
      for (const chunk of chunks) chunk.fill(0);
      expect(await store.stat('out/a b.gz')).toBeUndefined();
      expect((await listAll(store)).names).toEqual([]);

      expect(await store.publish(JSON.parse(JSON.stringify(staged)), spool)).toBe('published');
      expect((await contentOf(store, 'out/a b.gz')).equals(bytes)).toBe(true);
      expect(await bench.staged()).toBe(0);
    });

    it('publishes once, however often and by however many it is asked', async () => {
      const staged = await stage('out/a');
      const outcomes = await Promise.all([1, 2, 3, 4].map(() => store.publish(staged, spool)));
      const object = await store.stat('out/a');
      expect([...outcomes, await store.publish(staged, spool)]).toEqual(Array(5).fill('published'));
      const { objects } = await listAll(store);
      expect(objects).toEqual([asListed(object, objects[0])]);
    });

    it('overwrites nothing', async () => {
      const staged = await stage('out/a');
      await bench.put('out/a', 'theirs');
      await store.publish(staged, spool);
      expect(String(await contentOf(store, 'out/a'))).toBe('theirs');
    });

    it('never brings back an object that a consumer took', async () => {
      const staged = await stage('out/a');
      await store.publish(staged, spool);
      await bench.remove('out/a');
      expect(await store.publish(staged, spool)).toBe(bench.remembersPublishing ? 'published' : 'lost');
      expect(await store.stat('out/a')).toBeUndefined();
    });

    it('discards staging by prefix, and nothing else', async () => {
      await store.publish(await stage('out/x-0'), spool);
      await bench.put('out/x-empty', '');
      await stage('out/x-1');
      await stage('out/x-2');
      const other = await stage('out/y-1');
      await store.discard('out/x-');
      await store.discard('never/used-');
      if (!bench.stagingExpires) expect(await bench.staged()).toBe(1);
      expect(await store.publish(other, spool)).toBe('published');
      expect((await listAll(store)).names).toEqual(['out/x-0', 'out/x-empty', 'out/y-1']);
    });

    it('leaves nothing behind when it is checked', async () => {
      await store.check('read', 'in/');
      await store.check('write', 'out/');
      expect(await listAll(store, { folders: true })).toMatchObject({ names: [], folders: [] });
      expect(await bench.staged()).toBe(0);
    });
  });
}
