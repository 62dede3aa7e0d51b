import { randomUUID } from 'node:crypto';
import { basename, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { retrying, type Timing } from '../../base/retry.js';
import { requireProbe } from '../probes.js';
import type { ObjectStore, StoreAccount } from '../store.js';
import { FolderListing, whyIgnored } from './listing.js';
import { fileAt, fileFailure, isPlainName, isReachable, requireFolder } from './paths.js';
import { readFile } from './reading.js';
import {
  discardFiles,
  isFileStaged,
  publishFile,
  removeFile,
  stageFile,
  stageUnsynced,
  unstageFile,
} from './staging.js';

const UNSYNCED = 'unsynced';

export function openFolder(path: string, timing: Timing, hidden = false): StoreAccount {
  const root = resolve(path);
  const endpoint = pathToFileURL(root).href;
  const listing = new FolderListing(root, { hidden });
  const locate = (name: string): string => join(root, name);
  const call = <T>(name: string, action: () => T | Promise<T>): Promise<T> =>
    retrying(timing, async () => {
      try {
        return await action();
      } catch (error) {
        throw fileFailure(error, locate(name));
      }
    });

  const store: ObjectStore = {
    identity: endpoint,
    locate,
    attributes: (name) => ({ 'file.path': locate(name) }),
    list: (request) => call(request.prefix, () => listing.page(request)),
    passingOver: (report) => ({
      ...store,
      list: (request) => call(request.prefix, () => listing.page(request, report)),
    }),
    stat: (name) =>
      call(name, () => {
        const object = isPlainName(name, hidden) && isReachable(root, name, hidden) ? fileAt(root, name) : undefined;
        if (!object) requireFolder(root);
        return object;
      }),
    whyIgnored: (name) => call(name, () => whyIgnored(root, name)),
    read: (object, offset, length = Infinity) =>
      readFile(root, object, offset, Math.min(object.size, offset + length), timing.clock, hidden),
    async stage(name, chunks) {
      await call(name, () => stageFile(root, name, chunks));
      return { name, handle: '1' };
    },
    async stageExpendable(name, bytes) {
      await call(name, () => stageUnsynced(root, name, bytes));
      return { name, handle: UNSYNCED };
    },
    isStaged: ({ name }) => call(name, () => isFileStaged(root, name)),
    publish: ({ name, handle }) => call(name, () => publishFile(root, name, handle !== UNSYNCED)),
    discard: (prefix) => call(prefix, () => discardFiles(root, prefix)),
    async removeProbe(name) {
      requireProbe(name);
      await call(name, () => removeFile(root, name));
    },
    async check(use, prefix) {
      if (use === 'read') return void (await store.list({ prefix, folders: true, limit: 1 }));
      const probe = `${prefix}blobsieve-check-${randomUUID()}`;
      await call(prefix, async () => {
        await stageFile(root, probe, [Buffer.of(0)]);
        await unstageFile(root, probe);
      });
    },
  };
  return {
    name: basename(root) || root,
    endpoint,
    containers: () => Promise.resolve({ names: [''] }),
    store: () => store,
  };
}
