// Lists a tree in name order, by pages. The calls are synchronous: for a stat, the thread pool costs more than the call.
import { randomBytes } from 'node:crypto';
import { opendirSync } from 'node:fs';
import { join } from 'node:path';
import { hasFault } from '../../base/faults.js';
import { PAGE_SIZE, type ListPage, type ListRequest } from '../store.js';
import { entryAt, fileAt, fileFailure, isAbsent, isReachable, pathOnDisk, requireFolder } from './paths.js';

/** The first entries of a folder from some key on, in order. A folder's key ends in `/`, so it sorts as its files do. */
interface Window {
  from: string;
  keys: string[];
  more: boolean;
}

/** Ends the key of an entry that is no object. No file's name can hold it. */
const IGNORED = '\0';
const WINDOWS_KEPT = 8;
const WORTH_KEEPING = 500;
/** Folders at the top of a volume that belong to the system, and that users cannot open. */
const SYSTEM_FOLDER = /(^|\/)(lost\+found|System Volume Information|\$RECYCLE\.BIN)\/$/;

function firstAtOrAfter(keys: string[], key: string): number {
  let [low, high] = [0, keys.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (keys[middle] < key) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Looks at each folder on the way before what is in it, so that no link is followed. */
export function whyIgnored(root: string, name: string): string | undefined {
  const parts = name.split('/');
  for (const [index, part] of parts.entries()) {
    const path = parts.slice(0, index + 1).join('/');
    const entry = /^\.{0,2}$|[\0\\]/.test(part) ? undefined : entryAt(root, path);
    if (!entry) return undefined;
    const subject = path === name ? 'It' : `It lies in ${path}, which`;
    if (entry.isSymbolicLink())
      return `${subject} is a link, and links are not followed. Set "path" to where it leads.`;
    if (part.startsWith('.')) return `${subject} is hidden, as its name begins with a dot.`;
    if (!entry.isFile() && !entry.isDirectory()) return `${subject} is a pipe, a socket or a device, and not a file.`;
  }
  return undefined;
}

export class FolderListing {
  readonly #root: string;
  readonly #windowSize: number;
  readonly #hidden: boolean;
  /** Large folders as a listing in progress saw them, so that each of its pages need not read them again. */
  readonly #windows = new Map<string, Window>();

  /** With `hidden`, names that begin with a dot are listed as any other. */
  constructor(root: string, { windowSize = 100_000, hidden = false } = {}) {
    this.#hidden = hidden;
    this.#root = root;
    this.#windowSize = windowSize;
  }

  /** With `report`, a folder or name that may not be looked at is passed over. */
  page(
    { prefix, folders = false, token, limit = PAGE_SIZE, unwanted }: ListRequest,
    report?: (name: string, fault: Error) => void,
  ): ListPage {
    const listing = token?.slice(0, token.indexOf(':')) ?? randomBytes(6).toString('hex');
    const after = token?.slice(listing.length + 1) ?? '';
    const page: ListPage = { objects: [], folders: [] };
    const top = prefix.slice(0, prefix.lastIndexOf('/') + 1);
    let room = limit;
    let last = after;

    const unlessDenied = <T>(name: string, look: () => T): T | undefined => {
      try {
        return look();
      } catch (error) {
        if (!report || !hasFault(error, 'denied')) throw error;
        return void report(name, error);
      }
    };

    /** Returns whether the page has filled. */
    const walk = (folder: string, stem: string): boolean => {
      const from = after.startsWith(folder) ? /^[^/]*\/?/.exec(after.slice(folder.length))?.[0] : undefined;
      for (const key of this.#keys(listing, folder, stem, from ?? '')) {
        const name = folder + key;
        if (key.endsWith('/') && !folders) {
          if (unlessDenied(name, () => walk(name, ''))) return true;
        } else if (key.endsWith(IGNORED)) {
          if (name > after) [last, page.ignored] = [name, (page.ignored ?? 0) + 1];
        } else if (name > after) {
          if (room-- === 0) return true;
          last = name;
          if (unwanted?.(name)) continue;
          const object = key.endsWith('/')
            ? void page.folders.push(name)
            : unlessDenied(name, () => fileAt(this.#root, name));
          if (object) page.objects.push(object);
        }
      }
      return false;
    };

    const full = unlessDenied(
      top,
      () => isReachable(this.#root, top, this.#hidden) && walk(top, prefix.slice(top.length)),
    );
    requireFolder(this.#root);
    if (full) return { ...page, token: `${listing}:${last}` };
    for (const key of this.#windows.keys()) if (key.startsWith(listing)) this.#windows.delete(key);
    return page;
  }

  *#keys(listing: string, folder: string, stem: string, start: string): Generator<string> {
    const id = `${listing}:${folder}`;
    for (let from = start; ;) {
      let window = this.#windows.get(id);
      if (!window || window.from > from || (window.more && window.keys[window.keys.length - 1] < from)) {
        window = this.#read(folder, stem, from);
      }
      this.#windows.delete(id);
      if (window.keys.length >= WORTH_KEEPING) this.#windows.set(id, window);
      if (this.#windows.size > WINDOWS_KEPT) this.#windows.delete([...this.#windows.keys()][0]);

      const { keys } = window;
      for (let index = firstAtOrAfter(keys, from); index < keys.length; index++) yield keys[index];
      if (!window.more) return;
      from = `${keys[keys.length - 1]}\0`;
    }
  }

  /** Links, devices, pipes and sockets are only counted, as hidden files are. */
  #read(folder: string, stem: string, from: string): Window {
    const keys: string[] = [];
    let bound: string | undefined;
    const trim = (): void => {
      keys.sort();
      if (keys.length > this.#windowSize) [bound] = keys.splice(this.#windowSize);
    };
    try {
      const entries = opendirSync(pathOnDisk(this.#root, folder), { bufferSize: 128 });
      try {
        for (let entry; (entry = entries.readSync());) {
          const { name } = entry;
          if (!name.startsWith(stem)) continue;
          const ordinary = (this.#hidden || !name.startsWith('.')) && (entry.isFile() || entry.isDirectory());
          const key = !ordinary ? name + IGNORED : entry.isFile() ? name : `${name}/`;
          if (key >= from && (bound === undefined || key < bound) && keys.push(key) >= 2 * this.#windowSize) trim();
        }
      } finally {
        entries.closeSync();
      }
    } catch (error) {
      if (!isAbsent(error) && !SYSTEM_FOLDER.test(folder)) throw fileFailure(error, join(this.#root, folder));
    }
    trim();
    return { from, keys, more: bound !== undefined };
  }
}
