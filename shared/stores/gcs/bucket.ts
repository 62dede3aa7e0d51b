import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { hasFault, refusedWith, StoreError } from '../../base/faults.js';
import { bodyOf, extentOf, textOf } from '../../base/http.js';
import { resuming } from '../../base/retry.js';
import type { Spool } from '../../base/spool.js';
import { requireProbe } from '../probes.js';
import {
  PAGE_SIZE,
  type ListPage,
  type ListRequest,
  type ObjectInfo,
  type ObjectStore,
  type StagedObject,
} from '../store.js';
import { gcsIdentity } from './identity.js';
import { generationOf, LISTED_FIELDS, objectOf, pageOfObjects } from './resources.js';
import type { GcsService } from './service.js';
import { Upload } from './upload.js';

const LONGEST_NAME = 1024;
/** What no object can be called. As the last segment of a URL, some of these would name something else. */
const NO_NAME = /^\.{0,2}$|[\r\n]|\/$/;

async function* skipping(count: number, chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let left = count;
  for await (const chunk of chunks) {
    if (chunk.length > left) yield chunk.subarray(left);
    left = Math.max(0, left - chunk.length);
  }
}

export class GcsBucket implements ObjectStore {
  readonly identity: string;
  readonly #service: GcsService;
  readonly #name: string;
  readonly #objects: string;

  constructor(service: GcsService, name: string) {
    this.#service = service;
    this.#name = name;
    this.#objects = `/storage/v1/b/${encodeURIComponent(name)}/o`;
    this.identity = gcsIdentity(service.endpoint, name);
  }

  locate(name: string): string {
    return `gs://${this.#name}/${name}`;
  }

  attributes(name: string): Record<string, string> {
    return { 'gcs.bucket': this.#name, 'gcs.object': name };
  }

  list({ prefix, folders, token, limit = PAGE_SIZE }: ListRequest): Promise<ListPage> {
    const query = {
      ...{ prefix, delimiter: folders ? '/' : undefined, pageToken: token },
      ...{ maxResults: Math.min(limit, PAGE_SIZE), fields: LISTED_FIELDS },
    };
    return this.#service.call(
      { path: this.#objects, query, subject: `Listing ${this.#subject(prefix)}` },
      pageOfObjects,
    );
  }

  async stat(name: string): Promise<ObjectInfo | undefined> {
    if (NO_NAME.test(name) || Buffer.byteLength(name) > LONGEST_NAME) return undefined;
    try {
      return await this.#service.call({ path: this.#path(name), subject: this.#subject(name) }, objectOf);
    } catch (error) {
      if (!hasFault(error, 'no_container')) throw error;
      // A missing bucket is a 404 too. Unless the reply says which is meant, a listing does.
      if (!refusedWith(error, 'noSuchObject')) await this.list({ prefix: name, limit: 1 });
      return undefined;
    }
  }

  read(object: ObjectInfo, offset: number, length = Infinity): AsyncIterable<Uint8Array> {
    const end = Math.min(object.size, offset + length);
    return resuming(this.#service.timing, {
      start: offset,
      end,
      open: async (position, stallMs) => {
        const response = await this.#download(object, position, end, stallMs);
        // The range is ignored for some objects that are stored with `Content-Encoding: gzip`.
        const early = position - extentOf(response).start;
        return early > 0 ? skipping(early, bodyOf(response)) : bodyOf(response);
      },
      broken: (cause) => this.#service.broken(this.#subject(object.name), cause),
    });
  }

  async stage(name: string, chunks: readonly Uint8Array[], contentType: string, spool: Spool): Promise<StagedObject> {
    return { name, handle: await this.#upload(name).stage(chunks, contentType, spool) };
  }

  async publish({ name, handle }: StagedObject, spool: Spool): Promise<'published' | 'lost'> {
    return (await this.#upload(name).finish(handle, spool)) || (await this.stat(name)) ? 'published' : 'lost';
  }

  /** Unfinished uploads cannot be listed. They cost nothing, and the service drops them after a week. */
  discard(): Promise<void> {
    return Promise.resolve();
  }

  async check(use: 'read' | 'write', prefix: string): Promise<void> {
    const probe = `${prefix}.blobsieve-check-${randomUUID()}`;
    if (use === 'write') return this.#upload(probe).probe();
    await this.list({ prefix, limit: 1 });
    await this.stat(probe);
  }

  async removeProbe(name: string): Promise<void> {
    requireProbe(name);
    const request = { method: 'DELETE', path: this.#path(name), subject: this.#subject(name) } as const;
    await this.#service
      .call(request, () => undefined)
      .catch((error: unknown) => {
        if (!hasFault(error, 'no_container')) throw error;
      });
  }

  time(prefix: string): Promise<number> {
    const request = {
      path: this.#objects,
      query: { prefix, maxResults: 1 },
      subject: `Listing ${this.#subject(prefix)}`,
    };
    return this.#service.call(request, (_, { date }) => Date.parse(String(date)));
  }

  #subject(name: string): string {
    return `${this.#name}/${name}`;
  }

  #path(name: string): string {
    return `${this.#objects}/${encodeURIComponent(name)}`;
  }

  #upload(name: string): Upload {
    return new Upload(this.#service, this.#name, name);
  }

  async #download(object: ObjectInfo, start: number, end: number, stallMs: number): Promise<IncomingMessage> {
    const { name, type, size } = object;
    const generation = generationOf(object);
    const subject = this.#subject(name);
    const root = new URL(this.#service.endpoint).pathname.replace(/\/$/, '');
    const path = `${root}${this.#path(name)}?alt=media&generation=${encodeURIComponent(generation)}`;
    // Accepting gzip is what stops the service from inflating an object, so that sizes, offsets and digests hold.
    const headers: Record<string, string> = { 'accept-encoding': 'gzip' };
    if (type === 'append' || end - start < size) headers.range = `bytes=${start}-${end - 1}`;
    const response = await this.#service.send(subject, { method: 'GET', path, headers, stallMs });

    if ((response.statusCode ?? 0) >= 300) {
      const refusal = this.#service.refusal(subject, response, await textOf(response).catch(() => ''));
      if (refusal.status !== 404) throw refusal;
      const current = await this.stat(name);
      if (!current) throw new StoreError('missing', `${subject}: the object no longer exists.`);
      if (generationOf(current) === generation)
        throw this.#service.broken(subject, new Error('it lists what it does not serve'));
      throw this.#replaced(name);
    }
    const trouble = this.#troubleWith(object, start, response);
    if (!trouble) return response;
    response.destroy();
    throw trouble;
  }

  /** Why a download does not hold the stored bytes of this generation from `start` on. */
  #troubleWith(object: ObjectInfo, start: number, response: IncomingMessage): StoreError | undefined {
    const [name, generation] = [object.name, generationOf(object)];
    const subject = this.#subject(name);
    const { headers } = response;
    if ((headers['x-goog-generation'] ?? generation) !== generation) return this.#replaced(name);
    if (extentOf(response).start > start) return this.#service.broken(subject, new Error('it sent the wrong range'));
    const stored = headers['x-goog-stored-content-encoding'];
    if (stored === undefined || (stored === 'gzip') === (headers['content-encoding'] === 'gzip')) return undefined;
    const remedy = 'Let "Accept-Encoding: gzip" through the proxy, or set "Cache-Control: no-transform" on the object.';
    return new StoreError('denied', `${subject}: it arrived re-encoded, and not as it is stored. ${remedy}`);
  }

  #replaced(name: string): StoreError {
    return new StoreError('changed', `${this.#subject(name)}: the object was replaced while it was being read.`);
  }
}
