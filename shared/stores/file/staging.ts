// Output is staged as a hidden file beside its final place, so that publishing is a rename within one folder.
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { mkdir, open, readdir, rename, rm, rmdir, stat, type FileHandle } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { lengthOf, sliceOf } from '../../base/chunks.js';
import { BlobsieveError } from '../../base/errors.js';
import { writeDirectly } from './direct-write.js';
import { entryAt, failedWith, isAbsent, isPlainName, requireFolder } from './paths.js';

const SUFFIX = '.staged';

function stagingOf(root: string, name: string): string {
  if (/(^|\/)\.\.(\/|$)/.test(name.replaceAll('\\', '/')) || !isPlainName(basename(name))) {
    throw new BlobsieveError('blocked', `${name} is not a name inside ${root}. Check "prefix".`);
  }
  return join(root, dirname(name), `.${basename(name)}${SUFFIX}`);
}

/** Makes a folder's entries last through a power cut, where the system can: Windows cannot open a folder. */
async function syncFolder(folder: string): Promise<void> {
  let handle: FileHandle | undefined;
  try {
    handle = await open(folder, 'r');
    await handle.sync();
  } catch (error) {
    if (failedWith(error, 'EIO', 'ENOSPC')) throw error;
  } finally {
    await handle?.close();
  }
}

async function create(path: string): Promise<FileHandle> {
  for (let tries = 1; ; tries++) {
    try {
      const first = await mkdir(dirname(path), { recursive: true });
      const handle = await open(path, 'w');
      // Windows gives the first new folder in its long form, so only its last segment is compared.
      for (let folder = dirname(path); first && folder !== dirname(folder); folder = dirname(folder)) {
        await syncFolder(dirname(folder));
        if (basename(folder) === basename(first)) break;
      }
      return handle;
    } catch (error) {
      // Another worker's discard can remove the folder while it is still empty.
      if (!failedWith(error, 'ENOENT') || tries === 5) throw error;
    }
  }
}

async function removeEmptyFolders(root: string, from: string): Promise<void> {
  try {
    for (let folder = resolve(from); folder.length > root.length; folder = dirname(folder)) await rmdir(folder);
  } catch {
    // The first folder that holds something ends it.
  }
}

export async function stageFile(root: string, name: string, chunks: readonly Uint8Array[]): Promise<void> {
  const path = stagingOf(root, name);
  const handle = await create(path);
  try {
    try {
      for (let at = await writeDirectly(path, chunks), size = lengthOf(chunks); at < size;)
        at += (await handle.writev(sliceOf(chunks, at), at)).bytesWritten;
      await Promise.all([handle.datasync(), syncFolder(dirname(path))]);
    } finally {
      await handle.close();
    }
  } catch (error) {
    await unstageFile(root, name);
    throw error;
  }
}

/** Without a wait for the disk, the calls cost less than their trips through the thread pool would. */
export async function stageUnsynced(root: string, name: string, bytes: Uint8Array): Promise<void> {
  const path = stagingOf(root, name);
  for (let tries = 1; ; tries++) {
    try {
      if (tries > 1) mkdirSync(dirname(path), { recursive: true });
      return writeFileSync(path, bytes);
    } catch (error) {
      if (failedWith(error, 'ENOENT') && tries < 5) continue;
      await unstageFile(root, name);
      throw error;
    }
  }
}

export async function isFileStaged(root: string, name: string): Promise<boolean> {
  return stat(stagingOf(root, name)).then(
    () => true,
    (error: unknown) => {
      if (isAbsent(error)) return false;
      throw error;
    },
  );
}

export async function unstageFile(root: string, name: string): Promise<void> {
  const path = stagingOf(root, name);
  await rm(path, { force: true });
  await removeEmptyFolders(root, dirname(path));
}

export async function removeFile(root: string, name: string): Promise<void> {
  await rm(join(dirname(stagingOf(root, name)), basename(name)), { force: true });
  await unstageFile(root, name);
}

/** A rename, not a link: it consumes the staging in the same step, so a file that a reader took never comes back. */
export async function publishFile(root: string, name: string, durably: boolean): Promise<'published' | 'lost'> {
  const staging = stagingOf(root, name);
  try {
    if (!entryAt(root, name)) {
      if (durably) await rename(staging, join(root, name));
      else renameSync(staging, join(root, name));
    }
  } catch (error) {
    if (!entryAt(root, name)) {
      if (!isAbsent(error)) throw error;
      requireFolder(root);
      return 'lost';
    }
  }
  if (durably) await syncFolder(dirname(staging));
  return 'published';
}

export async function discardFiles(root: string, prefix: string): Promise<void> {
  const folder = prefix.slice(0, prefix.lastIndexOf('/') + 1);
  const path = dirname(stagingOf(root, `${folder}any`));
  const stem = prefix.slice(folder.length);
  const entries = await readdir(path, { withFileTypes: true }).catch((error: unknown) => {
    if (isAbsent(error)) return [];
    throw error;
  });
  for (const entry of entries) {
    const { name } = entry;
    if (entry.isDirectory() && name.startsWith(stem)) await discardFiles(root, `${folder}${name}/`);
    else if (name.startsWith(`.${stem}`) && name.endsWith(SUFFIX)) await rm(join(path, name), { force: true });
  }
  await removeEmptyFolders(root, path);
}
