import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeEach, describe, expect, it } from 'vitest';
import { FolderListing } from '../../shared/stores/file/listing.js';
import { storeIdentity, openAccount } from '../../shared/stores/open.js';
import { manualClock } from '../support/clock.js';
import { runs } from '../support/fuzz.js';
import { benchFor } from './bench.js';
import { bytesOf, contentOf, listAll, memorySpool, plainSecrets } from './contract.js';

const scratch = fs.mkdtempSync(join(tmpdir(), 'blobsieve-file-'));
afterAll(() => fs.rmSync(scratch, { recursive: true }));

const open = async (path) =>
  (await openAccount({ type: 'file', path }, plainSecrets, { clock: manualClock() })).store('');

const makeBench = () => benchFor('file', {});

describe('a folder', () => {
  let root, store, put;
  beforeEach(async () => ({ root, store, put } = await makeBench()));
  const MIB = 2 ** 20;

  it.each([2 * MIB - 1, 2 * MIB, 4 * MIB + 4097])(
    'writes a file of %i bytes whole, past the page cache or not',
    async (size) => {
      const bytes = Buffer.alloc(size, 'seven b');
      const chunks = [bytes.subarray(0, 5), bytes.subarray(5, MIB + 3), bytes.subarray(MIB + 3)];
      await store.publish(await store.stage('large', chunks, 'text/plain'));
      expect(fs.readFileSync(join(root, 'large')).equals(bytes)).toBe(true);
    },
  );

  it('has the identity that its settings foretell', () => {
    expect(store.identity).toBe(storeIdentity({ type: 'file', path: `${root}/` }));
    expect(store.attributes('a/b')).toEqual({ 'file.path': join(root, 'a', 'b') });
  });

  it('skips hidden files and folders', async () => {
    for (const name of ['.a', '.git/config', 'b/.c', 'b/d']) put(name, 'x');
    expect((await listAll(store)).names).toEqual(['b/d']);
    expect((await listAll(store, { prefix: '.git/' })).names).toEqual([]);
    expect(await store.stat('.git/config')).toBeUndefined();
  });

  it.skipIf(process.platform === 'win32')('follows no link, and opens no pipe', async () => {
    put('d/a', 'x');
    fs.writeFileSync(join(scratch, 'outside'), 'secret');
    fs.symlinkSync(root, join(root, 'd/loop'));
    fs.symlinkSync(scratch, join(root, 'up'));
    fs.symlinkSync(join(scratch, 'outside'), join(root, 'link'));
    execFileSync('mkfifo', [join(root, 'pipe')]);
    expect((await listAll(store)).names).toEqual(['d/a']);
    expect((await listAll(store, { prefix: 'up/' })).names).toEqual([]);
    for (const name of ['link', 'up/outside', 'pipe']) expect(await store.stat(name)).toBeUndefined();

    const object = await store.stat('d/a');
    fs.renameSync(join(root, 'pipe'), join(root, 'd/a'));
    await expect(bytesOf(store.read(object, 0))).rejects.toMatchObject({ fault: 'changed' });
  });

  it('lets no name lead out of it', async () => {
    fs.writeFileSync(join(scratch, 'outside'), 'secret');
    const object = { ...(await (await open(scratch)).stat('outside')), name: '../outside' };
    await expect(bytesOf(store.read(object, 0))).rejects.toMatchObject({ fault: 'missing' });
    expect((await listAll(store, { prefix: '../' })).names).toEqual([]);
    await expect(store.stage('../x', [Buffer.of(1)], '', memorySpool())).rejects.toThrow('is not a name inside');
  });

  it.runIf(process.platform === 'linux')('reads a file whose name is not UTF-8', async () => {
    fs.writeFileSync(Buffer.from(`${root}/caf\xe9.log`, 'latin1'), 'bytes');
    expect((await listAll(store)).names).toEqual(['caf\uFFFD.log']);
    expect(String(await contentOf(store, 'caf\uFFFD.log'))).toBe('bytes');
  });

  it('reads a file that only grows, up to the size that was seen', async () => {
    put('log', Buffer.alloc(3 * MIB, 'a'));
    const object = await store.stat('log');
    let length = 0;
    fs.appendFileSync(join(root, 'log'), 'before');
    for await (const chunk of store.read(object, 0)) {
      length += chunk.length;
      fs.appendFileSync(join(root, 'log'), 'during');
    }
    expect(length).toBe(3 * MIB);
  });

  it.each([2, 3, 4])('notices when 3 MiB are rewritten in place with %i during a read', async (mebibytes) => {
    put('log', Buffer.alloc(3 * MIB, 'a'));
    fs.utimesSync(join(root, 'log'), 1000, 1000);
    const chunks = store.read(await store.stat('log'), 0)[Symbol.asyncIterator]();
    await chunks.next();
    fs.writeFileSync(join(root, 'log'), Buffer.alloc(mebibytes * MIB, 'b'));
    await expect(chunks.next()).rejects.toMatchObject({ fault: 'changed' });
  });

  it('lists any tree in order, however little of a folder it may hold at once', async () => {
    const segment = fc.constantFrom('a', 'a-', 'a0', 'b', 'b b', 'c');
    const name = fc.array(segment, { minLength: 1, maxLength: 3 }).map((parts) => `${parts.join('/')}.f`);
    const small = fc.integer({ min: 1, max: 4 });
    const inOrder = fc.asyncProperty(
      fc.uniqueArray(name, { maxLength: 25 }),
      small,
      small,
      async (names, window, limit) => {
        const bench = await makeBench();
        for (const name of names) bench.put(name, '');
        const listing = new FolderListing(bench.root, { windowSize: window });
        expect((await listAll({ list: (request) => listing.page(request) }, { limit })).names).toEqual(names.sort());
      },
    );
    await fc.assert(inOrder, runs(40));
  });

  it('reads a large folder once for a listing, and afresh for the next', async () => {
    for (let n = 1000; n < 1600; n++) fs.writeFileSync(join(root, `f${n}`), '');
    const { token } = await store.list({ prefix: '', limit: 100 });
    put('g', '');
    expect((await store.list({ prefix: '', token })).objects).toHaveLength(500);
    expect((await (await open(root)).list({ prefix: '', token })).objects).toHaveLength(501);
    expect((await listAll(store, { limit: 100 })).names).toHaveLength(601);
  });

  it('creates a missing folder to write to, and leaves no empty folders after a discard', async () => {
    const sink = await open(join(root, 'new/out'));
    await sink.stage('2026/01/02/a', [Buffer.of(1)], '', memorySpool());
    await sink.discard('2026/01/02/a');
    expect(fs.readdirSync(join(root, 'new/out'))).toEqual([]);
  });

  it.runIf(process.platform === 'linux')('says that the disk is full, and leaves no partial file', async () => {
    fs.symlinkSync('/dev/full', join(root, '.a.staged'));
    const staging = store.stage('a', [Buffer.alloc(100)], '', memorySpool());
    await expect(staging).rejects.toMatchObject({
      fault: 'full',
      message: expect.stringContaining('the disk is full'),
    });
    expect(fs.readdirSync(root)).toEqual([]);
  });

  it('says so when its path is a file', async () => {
    put('plain', 'x');
    const wrong = await open(join(root, 'plain'));
    await expect(wrong.check('read', '')).rejects.toThrow('is not a folder');
    await expect(wrong.check('write', '')).rejects.toMatchObject({ kind: 'blocked' });
  });
});
