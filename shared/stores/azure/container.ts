import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { lengthOf, md5Of, sliceOf } from '../../base/chunks.js';
import { BlobsieveError } from '../../base/errors.js';
import { hasFault, Refusal, refusedWith, StoreError } from '../../base/faults.js';
import { bodyOf, extentOf } from '../../base/http.js';
import { resuming } from '../../base/retry.js';
import { PROBE_FOLDER, requireProbe } from '../probes.js';
import {
  PAGE_SIZE,
  type ListPage,
  type ListRequest,
  type ObjectInfo,
  type ObjectStore,
  type StagedObject,
} from '../store.js';
import { azureIdentity } from './identity.js';
import { blobFromHeaders, pageOfBlobs } from './listing.js';
import type { BlobRequest, BlobService } from './service.js';

interface Handle {
  v: 1;
  blocks: number;
  md5: string;
  type: string;
}

const BLOCK_SIZE = 32 * 2 ** 20;
const LONGEST_NAME = 1024;
/** Azure allows itself 30 seconds for a page of a listing and 60 for Put Block List, against our usual 12. */
const SLOWNESS = { listing: 3, commit: 5.5 };

/** Names that the service or a proxy may tidy into another blob's: backslashes, empty segments, dots that end one. */
const UNTIDY = /\\|^\/|\/\/|\.(\/|$)/;

/** Each of these refusals of a create-only commit says that the blob is there. */
const EXISTS = [
  'BlobAlreadyExists',
  'ConditionNotMet',
  'BlobImmutableDueToPolicy',
  'BlobImmutableDueToLegalHold',
  'BlobArchived',
  'LeaseIdMissing',
  'UnauthorizedBlobOverwrite',
];

const blockId = (index: number): string => btoa(String(index).padStart(6, '0'));
const encodePath = (name: string): string => encodeURIComponent(name).replaceAll('%2F', '/');
const nothing = (): void => undefined;

export class AzureContainer implements ObjectStore {
  readonly identity: string;
  readonly #service: BlobService;
  readonly #name: string;

  constructor(service: BlobService, name: string) {
    this.#service = service;
    this.#name = name;
    this.identity = azureIdentity(service.access.endpoint, name);
  }

  locate(name: string): string {
    return `${this.#service.access.endpoint}/${this.#name}/${encodePath(name).replaceAll('%3D', '=')}`;
  }

  attributes(name: string): Record<string, string> {
    return { 'azure.storage.account': this.#service.access.account, 'azure.container': this.#name, 'azure.blob': name };
  }

  list(request: ListRequest): Promise<ListPage> {
    return this.#list(request, 'copy,metadata');
  }

  async stat(name: string): Promise<ObjectInfo | undefined> {
    if (name === '' || name.endsWith('/') || [...name].length > LONGEST_NAME) return undefined;
    if (UNTIDY.test(name)) return this.#statByListing(name);
    try {
      return await this.#service.call(this.#blob('HEAD', name), (_, { headers }) => blobFromHeaders(name, headers));
    } catch (error) {
      if (hasFault(error, 'missing')) return undefined;
      if (hasFault(error, 'customer_key')) return this.#statByListing(name);
      throw error;
    }
  }

  read(object: ObjectInfo, offset: number, length = Infinity): AsyncIterable<Uint8Array> {
    const end = Math.min(object.size, offset + length);
    return resuming(this.#service.timing, {
      start: offset,
      end,
      open: async (position, stallMs) => bodyOf(await this.#download(object, position, end, stallMs)),
      broken: (cause) => this.#service.broken(this.#subject(object.name), cause),
    });
  }

  async stage(name: string, chunks: readonly Uint8Array[], contentType: string): Promise<StagedObject> {
    const handle: Handle = {
      v: 1,
      blocks: Math.ceil(lengthOf(chunks) / BLOCK_SIZE),
      md5: md5Of(chunks),
      type: contentType,
    };
    for (let index = 0; index < handle.blocks; index++) {
      const request = {
        ...this.#blob('PUT', name),
        query: { comp: 'block', blockid: blockId(index) },
        headers: handle.blocks === 1 ? { 'content-md5': handle.md5 } : undefined,
        body: sliceOf(chunks, index * BLOCK_SIZE, (index + 1) * BLOCK_SIZE),
      };
      await this.#service.call(request, nothing);
    }
    return { name, handle: JSON.stringify(handle) };
  }

  async publish({ name, handle }: StagedObject): Promise<'published' | 'lost'> {
    const { blocks, md5, type } = JSON.parse(handle) as Handle;
    // `Latest` also finds the blocks once they are committed, so only a blob that is wholly gone has an invalid list.
    const list = Array.from({ length: blocks }, (_, index) => `<Latest>${blockId(index)}</Latest>`).join('');
    const request = {
      ...this.#blob('PUT', name),
      query: { comp: 'blocklist' },
      slowness: SLOWNESS.commit,
      headers: {
        'content-type': 'application/xml',
        'if-none-match': '*',
        'x-ms-blob-content-md5': md5,
        'x-ms-blob-content-type': type,
      },
      body: [Buffer.from(`<?xml version="1.0" encoding="utf-8"?><BlockList>${list}</BlockList>`)],
    };
    try {
      await this.#service.call(request, nothing);
    } catch (error) {
      if (refusedWith(error, 'InvalidBlockList', 'InvalidBlockId')) return 'lost';
      if (!refusedWith(error, ...EXISTS)) throw error;
    }
    return 'published';
  }

  async discard(prefix: string): Promise<void> {
    try {
      let token: string | undefined;
      do {
        const page = await this.#list({ prefix, token }, 'uncommittedblobs,metadata');
        for (const { name, size } of page.objects) {
          if (size === 0 && !(await this.#statByListing(name))) await this.#delete(name);
        }
        token = page.token;
      } while (token);
    } catch (error) {
      // A sink needs no right to list or delete: the service drops uncommitted blocks after a week.
      if (!hasFault(error, 'denied', 'no_container')) throw error;
    }
  }

  async check(use: 'read' | 'write', prefix: string): Promise<void> {
    const probe = `${prefix}.blobsieve-check-${randomUUID()}`;
    if (use === 'read') {
      await this.list({ prefix, limit: 1 });
      await this.stat(probe);
    } else {
      await this.stage(probe, [Buffer.of(0)], '');
      await this.discard(probe);
    }
  }

  async removeProbe(name: string): Promise<void> {
    requireProbe(name);
    await this.#delete(name);
    // A Data Lake account has real folders, and refuses to delete one that is not empty.
    for (let folder = name; folder.includes(PROBE_FOLDER);) {
      folder = folder.slice(0, folder.lastIndexOf('/'));
      await this.#delete(folder).catch(nothing);
    }
  }

  time(prefix: string): Promise<number> {
    return this.#service.call(this.#listing({ prefix, limit: 1 }), (_, { headers }) => Date.parse(headers.date ?? ''));
  }

  #subject(name: string): string {
    return `${this.#name}/${name}`;
  }

  #blob(method: BlobRequest['method'], name: string): BlobRequest {
    const path = UNTIDY.test(name) ? encodeURIComponent(name).replaceAll('.', '%2E') : encodePath(name);
    return { method, path: `/${encodeURIComponent(this.#name)}/${path}`, subject: this.#subject(name) };
  }

  #list(request: ListRequest, include: string): Promise<ListPage> {
    return this.#service.call(this.#listing(request, include), pageOfBlobs);
  }

  #listing({ prefix, folders, token, limit = PAGE_SIZE }: ListRequest, include?: string): BlobRequest {
    const query = {
      ...{ restype: 'container', comp: 'list', include, prefix, marker: token },
      ...{ delimiter: folders ? '/' : undefined, maxresults: String(Math.min(limit, PAGE_SIZE)) },
    };
    const subject = `Listing ${this.#subject(prefix)}`;
    const path = `/${encodeURIComponent(this.#name)}`;
    return { method: 'GET', path, query, subject, slowness: SLOWNESS.listing };
  }

  /** A name sorts before all others that start with it, so it is the first entry if it is there at all. */
  async #statByListing(name: string): Promise<ObjectInfo | undefined> {
    let page: ListPage | undefined;
    do page = await this.list({ prefix: name, limit: 2, token: page?.token });
    while (page.objects.length === 0 && page.token);
    return page.objects.find((object) => object.name === name);
  }

  async #delete(name: string): Promise<void> {
    try {
      await this.#service.call(this.#blob('DELETE', name), nothing);
    } catch (error) {
      if (!hasFault(error, 'missing')) throw error;
    }
  }

  async #download(object: ObjectInfo, start: number, end: number, stallMs: number): Promise<IncomingMessage> {
    const { name } = object;
    const headers: Record<string, string> = {};
    // Every append changes the ETag, so an append blob is pinned by its length and checked by the reply's headers.
    if (object.type !== 'append') headers['if-match'] = `"${encodeURIComponent(object.version)}"`;
    if (object.type === 'append' || end - start < object.size) headers['x-ms-range'] = `bytes=${start}-${end - 1}`;
    try {
      const response = await this.#service.send({ ...this.#blob('GET', name), headers }, stallMs);
      const extent = extentOf(response);
      if (extent.start === start && isVersion(object, response, extent.size)) return response;
      response.destroy();
      if (extent.start !== start) throw this.#service.broken(this.#subject(name), new Error('it sent the wrong range'));
      throw new StoreError('changed', `${this.#subject(name)}: the blob changed while it was being read.`);
    } catch (error) {
      const elsewhere =
        hasFault(error, 'missing', 'changed', 'no_container') || (error instanceof Refusal && error.status === 400);
      if (elsewhere && UNTIDY.test(name) && (await this.#statByListing(name))?.version === object.version) {
        const reason = 'the service lists this blob but does not serve it under that name. Give it a plainer name.';
        throw new BlobsieveError('data', `${this.#subject(name)}: ${reason}`, { cause: error });
      }
      throw error;
    }
  }
}

/** Whether a download is of this version, or of an append blob that has only grown from it. */
function isVersion(object: ObjectInfo, { headers }: IncomingMessage, size: number): boolean {
  if (headers.etag?.replaceAll('"', '') === object.version) return !(size < object.size);
  const created = Date.parse(String(headers['x-ms-creation-time']));
  const sameBlob = object.created === undefined || Math.abs(created - object.created) < 1000;
  return object.type === 'append' && headers['x-ms-blob-type'] === 'AppendBlob' && sameBlob && size > object.size;
}
