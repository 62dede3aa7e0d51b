import * as fs from 'node:fs';
import { TableClient } from '@azure/data-tables';
import { afterAll, afterEach, describe, expect, it } from 'vitest';
import { openEmbeddedStorage } from '../../dist/local/azurite/embedded.js';
import { explainFault } from '../../local/azurite/folder.ts';
import { currentLock, takeLock } from '../../local/azurite/lock.ts';
import { openOps } from '../../shared/ops/account.js';
import { accountKey as wellKnownKey } from '../support/azurite.js';
import { seededBytes } from '../support/random.js';
import { builtModule, eventually, runModule, temporaryFolder } from './fixture.js';

const folder = temporaryFolder();
const opened = [];

async function open(name) {
  const storage = await openEmbeddedStorage(folder.join(name));
  opened.push(storage);
  return storage;
}

const tableOf = ({ connectionString }) =>
  TableClient.fromConnectionString(connectionString, 'Notes', { allowInsecureConnection: true });

async function note(storage, rowKey) {
  await tableOf(storage).createTable();
  await tableOf(storage).createEntity({ partitionKey: 'p', rowKey });
}

async function notesOf(storage) {
  const keys = [];
  for await (const { rowKey } of tableOf(storage).listEntities()) keys.push(rowKey);
  return keys;
}

const lockOf = (name) => currentLock(folder.join(name, 'storage'));

afterEach(() => Promise.all(opened.splice(0).map((storage) => storage.close())));
afterAll(() => folder.remove());

describe('embedded storage', () => {
  it('gives back the space of deleted blobs, however the others lie among them', async () => {
    const blobsOf = ({ connectionString }) => openOps({ AzureWebJobsStorage: connectionString }).blobs;
    const storage = await open('extents');
    const kept = Array.from({ length: 5 }, (_, n) => seededBytes(1000, n));
    for (const [n, bytes] of kept.entries()) {
      await blobsOf(storage).put(`batch-${n}`, seededBytes(2_000_000, n));
      await blobsOf(storage).put(`letter-${n}`, bytes);
      await blobsOf(storage).remove(`batch-${n}`);
    }
    await storage.close();
    const size = () =>
      fs
        .readdirSync(folder.join('extents'), { recursive: true, withFileTypes: true })
        .reduce(
          (sum, { parentPath, name }) =>
            sum + (fs.statSync(`${parentPath}/${name}`, { throwIfNoEntry: false })?.size ?? 0),
          0,
        );
    await expect.poll(size, { timeout: 20_000 }).toBeLessThan(200_000);
    const again = blobsOf(await open('extents'));
    for (const [n, bytes] of kept.entries()) expect((await again.get(`letter-${n}`)).bytes).toEqual(bytes);
  });

  it('is shared by all who open a folder, outlives the first, and keeps its state', async () => {
    const users = await Promise.all([1, 2, 3].map(() => open('shared')));
    expect(users.map(({ joined }) => joined).sort()).toEqual([false, true, true]);
    expect(new Set(users.map(({ connectionString }) => connectionString)).size).toBe(1);
    const [first, second, last] = users.toSorted((a, b) => a.joined - b.joined);
    await note(first, 'a');
    await Promise.all([first.close(), second.close()]);
    await note(last, 'b');

    const stranger = last.connectionString.replace(/AccountKey=[^;]+/, `AccountKey=${wellKnownKey}`);
    await expect(notesOf({ connectionString: stranger })).rejects.toMatchObject({ statusCode: 403 });

    fs.cpSync(folder.join('shared'), folder.join('copy'), { recursive: true });
    const copy = await open('copy');
    expect(copy.joined).toBe(false);
    expect(copy.connectionString).not.toBe(last.connectionString);

    await last.close();
    const again = await open('shared');
    expect(again.joined).toBe(false);
    expect(await notesOf(again)).toEqual(['a', 'b']);
  });

  it('saves when its only user is killed, and the next start waits for that', async () => {
    const user = runModule(`
      import { openEmbeddedStorage } from ${builtModule('azurite/embedded.js')};
      console.log((await openEmbeddedStorage(${JSON.stringify(folder.join('killed'))})).connectionString);`);
    opened.push({ close: user.kill });
    await note({ connectionString: await eventually(() => user.lines[0].trim()) }, 'just written');
    await user.kill();
    const next = await open('killed');
    expect(await notesOf(next)).toEqual(['just written']);

    process.kill((await lockOf('killed')).holder.pid, 'SIGKILL');
    await expect(next.failed).rejects.toThrow(/ended unexpectedly. Run the command again/);
    expect((await open('killed')).joined).toBe(false);
  });

  it('keeps what it has acknowledged when its own process is killed', async () => {
    const storage = await open('slain');
    const blobsOf = ({ connectionString }) => openOps({ AzureWebJobsStorage: connectionString }).blobs;
    await Promise.all([note(storage, 'kept'), blobsOf(storage).put('kept', Buffer.from('bytes'))]);
    process.kill((await lockOf('slain')).holder.pid, 'SIGKILL');
    await expect(storage.failed).rejects.toThrow(/ended unexpectedly/);
    const next = await open('slain');
    expect([await notesOf(next), String((await blobsOf(next).get('kept')).bytes)]).toEqual([['kept'], 'bytes']);
  });

  it('reports a save that fails', async () => {
    const storage = await open('unsaved');
    fs.mkdirSync(folder.join('unsaved', 'storage', '__azurite_db_table__.json~'));
    await expect(note(storage, 'lost')).rejects.toThrow();
    await expect(storage.failed).rejects.toMatchObject({
      kind: 'blocked',
      message: expect.stringContaining('state folder'),
    });
    opened.pop();
  });

  it('refuses a folder whose database is damaged, and leaves it as it is', async () => {
    const database = folder.join('damaged', 'storage', '__azurite_db_table__.json');
    fs.mkdirSync(folder.join('damaged', 'storage'), { recursive: true });
    fs.writeFileSync(database, '{"collections":[');
    await expect(open('damaged')).rejects.toThrow(/Cannot use the state folder .*damaged/);
    expect(fs.readFileSync(database, 'utf8')).toBe('{"collections":[');
  });

  it('says that a folder is in use on another machine', async () => {
    const path = folder.join('remote', 'storage', 'lock.1');
    fs.mkdirSync(folder.join('remote', 'storage'), { recursive: true });
    fs.writeFileSync(path, JSON.stringify({ v: 1, machine: 'elsewhere/1', pid: 1 }));
    const heartbeat = setInterval(() => fs.utimesSync(path, new Date(), new Date()), 100);
    await expect(open('remote').finally(() => clearInterval(heartbeat))).rejects.toThrow(/in use on .*\(elsewhere\)/);
  });

  it('says what is wrong with a folder that it cannot write', async () => {
    fs.writeFileSync(folder.join('file'), '');
    await expect(open('file')).rejects.toThrow(/is a file, or lies below one/);
    expect(explainFault(folder.join('storage'), { code: 'ENOSPC' })).toMatch(/is full. Free some space/);
    expect(explainFault(folder.join('storage'), { code: 'EACCES' })).toMatch(/Change its permissions/);
  });
});

it('gives a lock to one of many rivals, and not to one that looked too long ago', async () => {
  const path = folder.join('locks');
  fs.mkdirSync(path);
  for (const number of [1, 2]) {
    const taken = await Promise.all(['a', 'b', 'c', 'd'].map((id) => takeLock(path, number, { id })));
    expect(taken.filter(Boolean)).toHaveLength(1);
  }
  expect(await takeLock(path, 1, { id: 'late' })).toBeUndefined();
  expect(fs.readdirSync(path)).toEqual(['lock.2']);
});
