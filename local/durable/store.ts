// Orchestration instances in ops storage: a blob each, written whole and conditionally. Its metadata says who runs
// it, so one listing finds all that nobody does.
import { buffer } from 'node:stream/consumers';
import type { BlobRequestConditions, BlockBlobClient, ContainerClient } from '@azure/storage-blob';
import { BlobsieveError } from '../../shared/base/errors.js';
import { creatingOnDemand, opsFailure, statusOf } from '../../shared/ops/faults.js';
import type { Instance } from './instance.js';

export interface StoredInstance {
  instance: Instance;
  etag: string;
}

export interface ListedInstance {
  id: string;
  etag: string;
  status?: string;
  owner?: string;
  /** By the clock of the storage service, to the second. */
  ageMs: number;
}

export class InstanceStore {
  readonly #container: ContainerClient;
  readonly #prefix: string;

  constructor(container: ContainerClient, hubName: string) {
    this.#container = container;
    this.#prefix = `orchestrations/${hubName.toLowerCase()}/`;
  }

  async read(id: string): Promise<StoredInstance | undefined> {
    const stored = await this.#unless([404], async () => {
      const { readableStreamBody, etag } = await this.#blob(id).download(0, undefined, { maxRetryRequests: 4 });
      const bytes = await buffer(readableStreamBody as NodeJS.ReadableStream);
      return { instance: JSON.parse(bytes.toString()) as Instance, etag: etag as string };
    });
    if (!stored || stored.instance.v === 1) return stored;
    throw new BlobsieveError('blocked', `Orchestration ${id} was stored by a later release. Upgrade blobsieve.`);
  }

  /** Replaces the version `etag`, or with none creates the blob. Gives the new ETag, unless the condition failed. */
  write(instance: Instance, owner: string | undefined, etag: string | undefined): Promise<string | undefined> {
    const body = Buffer.from(JSON.stringify(instance));
    const conditions: BlobRequestConditions = etag ? { ifMatch: etag } : { ifNoneMatch: '*' };
    const metadata = { status: instance.status, ...(owner && { owner }) };
    const upload = () => this.#blob(instance.id).upload(body, body.length, { conditions, metadata });
    const create = () => this.#container.createIfNotExists();
    return this.#unless([404, 409, 412], async () => (await (etag ? upload() : creatingOnDemand(upload, create))).etag);
  }

  /** Changes or confirms the owner of a running instance, and nothing else. Gives what `write` gives. */
  setOwner(id: string, owner: string | undefined, etag: string): Promise<string | undefined> {
    const metadata = { status: 'Running', ...(owner && { owner }) };
    const options = { conditions: { ifMatch: etag } };
    return this.#unless([404, 412], async () => (await this.#blob(id).setMetadata(metadata, options)).etag);
  }

  async remove(id: string, etag: string): Promise<boolean> {
    return !!(await this.#unless([404, 412], () => this.#blob(id).delete({ conditions: { ifMatch: etag } })));
  }

  async list(): Promise<ListedInstance[]> {
    const found: ListedInstance[] = [];
    await this.#unless([404], async () => {
      for await (const page of this.#container
        .listBlobsFlat({ prefix: this.#prefix, includeMetadata: true })
        .byPage()) {
        const now = page.date?.getTime() ?? Date.now();
        for (const { name, metadata, properties } of page.segment.blobItems) {
          const id = Buffer.from(name.slice(this.#prefix.length), 'base64url').toString();
          const ageMs = now - properties.lastModified.getTime();
          found.push({ id, etag: properties.etag, status: metadata?.status, owner: metadata?.owner, ageMs });
        }
      }
    });
    return found;
  }

  #blob(id: string): BlockBlobClient {
    return this.#container.getBlockBlobClient(this.#prefix + Buffer.from(id).toString('base64url'));
  }

  async #unless<T>(statuses: number[], call: () => Promise<T>): Promise<T | undefined> {
    try {
      return await call();
    } catch (error) {
      if (statuses.includes(statusOf(error) ?? 0)) return undefined;
      throw opsFailure(error, 'the history of orchestrations');
    }
  }
}
