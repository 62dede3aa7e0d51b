// Names and paths of a folder's files, and what the file system's errors mean.
import { lstatSync, readdirSync, statSync, type Stats } from 'node:fs';
import { join, sep } from 'node:path';
import { BlobsieveError, messageOf } from '../../base/errors.js';
import { StoreError } from '../../base/faults.js';
import type { ObjectInfo } from '../store.js';

const ABSENT = ['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP'];
const OUT_OF_BOUNDS = process.platform === 'win32' ? /(^|\/)(\.|\/|$)|[\0\\:]/ : /(^|\/)(\.|\/|$)|\0/;
const OUTSIDE = process.platform === 'win32' ? /(^|\/)\.{0,2} *(\/|$)|[\0\\:]/ : /(^|\/)\.{0,2}(\/|$)|\0/;

export function failedWith(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as NodeJS.ErrnoException).code ?? '');
}

export function isAbsent(error: unknown): boolean {
  return failedWith(error, ...ABSENT);
}

export function fileFailure(cause: unknown, path: string): BlobsieveError {
  if (cause instanceof BlobsieveError) return cause;
  if (failedWith(cause, 'ENOSPC', 'EDQUOT')) {
    return new StoreError('full', `${path}: the disk is full. Free some space, then continue.`, { cause });
  }
  if (failedWith(cause, 'EACCES', 'EPERM', 'EROFS')) {
    return new StoreError('denied', `${path}: permission denied. Check its owner and mode.`, { cause });
  }
  if (failedWith(cause, 'ENOTDIR', 'EEXIST', 'ENAMETOOLONG', 'EFBIG')) {
    return new StoreError('no_container', `${path}: ${messageOf(cause)}. Check "path" and "prefix".`, { cause });
  }
  return new StoreError('unavailable', `${path}: ${messageOf(cause)}. Check the disk.`, { cause });
}

/** Whether a name stays inside the folder, and has nothing hidden on its way unless it may be `hidden`. */
export function isPlainName(name: string, hidden = false): boolean {
  return !(hidden ? OUTSIDE : OUT_OF_BOUNDS).test(name);
}

/** A name that is not UTF-8 is listed with replacement characters, so its true bytes have to be looked up again. */
export function pathOnDisk(root: string, name: string): string | Buffer {
  // `join` would take longer than the system call that follows, and a plain name needs no tidying.
  if (!name.includes('\uFFFD')) return isPlainName(name) ? root + sep + name : join(root, name);
  return name.split('/').reduce((folder, segment) => {
    const entries = segment.includes('\uFFFD') ? readdirSync(folder, 'buffer') : [];
    const [found = Buffer.from(segment), twin] = entries.filter((entry) => entry.toString() === segment);
    if (twin)
      throw new StoreError('denied', `${join(root, name)}: two names that are not UTF-8 read alike. Rename one.`);
    return Buffer.concat([folder, Buffer.from(sep), found]);
  }, Buffer.from(root));
}

/** Does not follow a link. */
export function entryAt(root: string, name: string): Stats | undefined {
  try {
    return lstatSync(pathOnDisk(root, name), { throwIfNoEntry: false });
  } catch (error) {
    if (isAbsent(error)) return undefined;
    throw fileFailure(error, join(root, name));
  }
}

/** Whether every folder on the way to a name is a real one, and no link. */
export function isReachable(root: string, name: string, hidden = false): boolean {
  for (let slash = name.indexOf('/'); slash >= 0; slash = name.indexOf('/', slash + 1)) {
    const folder = name.slice(0, slash);
    if (!isPlainName(folder, hidden) || !entryAt(root, folder)?.isDirectory()) return false;
  }
  return true;
}

/** A disk that is not mounted must not look like a folder whose files were all deleted. */
export function requireFolder(root: string): void {
  try {
    if (statSync(root).isDirectory()) return;
  } catch (error) {
    if (!isAbsent(error)) throw fileFailure(error, root);
    throw new StoreError('no_container', `${root}: the folder does not exist. Create it, or correct "path".`);
  }
  throw new StoreError('no_container', `${root} is not a folder. Set "path" to the folder that holds it.`);
}

/** The change time is part of it because programs can set the modification time back. */
export function versionOf({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return [ino, size, mtimeMs * 1000, ctimeMs * 1000].map((part) => Math.round(part).toString(36)).join('.');
}

export function isSameFile(version: string, { ino }: Stats): boolean {
  return version.startsWith(`${ino.toString(36)}.`);
}

export function fileAt(root: string, name: string): ObjectInfo | undefined {
  const stats = entryAt(root, name);
  if (!stats?.isFile()) return undefined;
  return { name, size: stats.size, version: versionOf(stats), modified: Math.floor(stats.mtimeMs), type: 'file' };
}
