// Staging as a multipart upload. Nothing shows in the bucket until it is completed, which is done create-only.
import { randomUUID } from 'node:crypto';
import { crc32Of, lengthOf, md5Of, sliceOf } from '../../base/chunks.js';
import { mapConcurrently } from '../../base/concurrency.js';
import { Refusal, refusedWith } from '../../base/faults.js';
import { escapeXml } from '../../base/xml.js';
import { requireVersion } from '../../ops/documents.js';
import type { S3Request, S3Service } from './service.js';
import { xmlElementsOf, keyDecoder, requireDocument, textAt } from './xml.js';

/** Version 2 added `crc32`, and is otherwise the same. */
const VERSION = 2;
/** All parts but the last have this size, since some services take no others. */
const PART_SIZE = 64 * 2 ** 20;
/** Joining the parts can take a while, during which not every service keeps the connection busy. */
const COMPLETION_STALL_MS = 60_000;
/** How long another worker's completion of the same upload is given to show. */
const RIVAL_MS = 1000;

/**
 * A CRC-32 takes an eighth of the time of an MD5, and is stored with the object. But some services refuse it, and some
 * take a wrong one, so it goes only to those that are known to check it.
 */
const CHECKING_CRC32: unknown[] = ['AmazonS3', 'MinIO'];
const WHOLE_CHECKSUM = { 'x-amz-checksum-type': 'FULL_OBJECT' };

/** The metadata that tells our object from any other of its name. */
export const TOKEN_HEADER = 'x-amz-meta-blobsieve-upload';

/** What a receipt holds of an upload, as JSON. */
interface Handle {
  v: number;
  id: string;
  token: string;
  parts: string[];
  /** Of the whole and of each part, if the upload was started with that checksum. */
  crc32?: { whole: string; parts: string[] };
  /** A request to start it went unanswered, and may have started another. */
  doubled?: true;
}

export class Uploads {
  readonly #service: S3Service;
  readonly #bucket: string;
  readonly #tokenOf: (key: string) => Promise<string | undefined>;
  /** What the service called itself when it last started an upload. */
  #server: unknown;

  /** `tokenOf` gives the `TOKEN_HEADER` of an object, `''` if it has none, and nothing if there is no such object. */
  constructor(service: S3Service, bucket: string, tokenOf: (key: string) => Promise<string | undefined>) {
    this.#service = service;
    this.#bucket = bucket;
    this.#tokenOf = tokenOf;
  }

  async stage(key: string, chunks: readonly Uint8Array[], contentType: string): Promise<string> {
    const token = randomUUID();
    const offer = CHECKING_CRC32.includes(this.#server) && { 'x-amz-checksum-algorithm': 'CRC32', ...WHOLE_CHECKSUM };
    const { takesCrc32, ...upload } = await this.#start(key, {
      'content-type': contentType,
      [TOKEN_HEADER]: token,
      ...offer,
    });
    const crc32 = takesCrc32 ? { whole: crc32Of(chunks), parts: new Array<string>() } : undefined;
    const handle: Handle = { v: VERSION, token, parts: [], crc32, ...upload };
    const size = lengthOf(chunks);
    for (let at = 0; at === 0 || at < size; at += PART_SIZE) {
      const body = sliceOf(chunks, at, at + PART_SIZE);
      const query = { partNumber: String(handle.parts.length + 1), uploadId: handle.id };
      const sum = !crc32 ? md5Of(body) : size <= PART_SIZE ? crc32.whole : crc32Of(body);
      crc32?.parts.push(sum);
      const headers = { [crc32 ? 'x-amz-checksum-crc32' : 'content-md5']: sum };
      const request = this.#request('PUT', key, { query, body, headers });
      handle.parts.push(await this.#service.call(request, (_, { etag }) => required(etag, 'ETag').replaceAll('"', '')));
    }
    return JSON.stringify(handle);
  }

  async publish(key: string, text: string): Promise<'published' | 'lost'> {
    const handle = JSON.parse(text) as Handle;
    if (handle.v !== 1) requireVersion(handle.v, VERSION, `The staging of ${this.#bucket}/${key}`);
    const published = await this.#complete(key, handle);
    if (handle.doubled) await this.discard(key);
    return published ? 'published' : 'lost';
  }

  /** The service keeps unfinished uploads, and bills them, until they are aborted. */
  async discard(prefix: string): Promise<void> {
    const { found, server } = await this.#list(prefix);
    // MinIO finds uploads only by a whole key, or by none.
    const uploads = server === 'MinIO' ? [...found, ...(await this.#list(undefined)).found] : found;
    const ours = uploads.filter(({ key }) => key.startsWith(prefix));
    await mapConcurrently(ours, 4, ({ key, id }) => this.#abort(key, id));
  }

  /** Starts an upload, looks for it and aborts it, which takes every right that writing does. */
  async probe(key: string): Promise<void> {
    await this.#abort(key, (await this.#start(key, {})).id);
    await this.discard(key);
  }

  #request(method: S3Request['method'], key: string, rest: Partial<S3Request>): S3Request {
    return { method, key, subject: `${this.#bucket}/${key}`, ...rest };
  }

  async #start(
    key: string,
    headers: Record<string, string>,
  ): Promise<Pick<Handle, 'id' | 'doubled'> & { takesCrc32: boolean }> {
    let tries = 0;
    const request = this.#request('POST', key, { query: { uploads: '' }, headers, body: [], onTry: () => tries++ });
    const upload = await this.#service.call(request, (xml, reply) => {
      this.#server = reply.server;
      const takesCrc32 = 'x-amz-checksum-algorithm' in headers && reply['x-amz-checksum-algorithm'] === 'CRC32';
      return { id: required(textAt(xml, 'UploadId'), 'UploadId'), takesCrc32 };
    });
    return tries > 1 ? { ...upload, doubled: true } : upload;
  }

  async #complete(key: string, { id, token, parts, crc32 }: Handle): Promise<boolean> {
    const listed = parts.map((etag, n) => {
      const sum = crc32 ? `<ChecksumCRC32>${crc32.parts[n]}</ChecksumCRC32>` : '';
      return `<Part><PartNumber>${n + 1}</PartNumber><ETag>"${escapeXml(etag)}"</ETag>${sum}</Part>`;
    });
    const body = [Buffer.from(`<CompleteMultipartUpload>${listed.join('')}</CompleteMultipartUpload>`)];
    const headers = {
      'if-none-match': '*',
      'content-type': 'application/xml',
      ...(crc32 && { 'x-amz-checksum-crc32': crc32.whole, ...WHOLE_CHECKSUM }),
    };
    const request = this.#request('POST', key, { query: { uploadId: id }, headers, body });
    try {
      await this.#service.call(
        request,
        (xml) => requireDocument(xml, 'CompleteMultipartUploadResult'),
        COMPLETION_STALL_MS,
      );
      return true;
    } catch (error) {
      const ended = refusedWith(
        error,
        'PreconditionFailed',
        'NoSuchUpload',
        'InvalidPart',
        'ConditionalRequestConflict',
      );
      if (!ended) throw error;
    }
    // Services differ in how they answer a repeated completion, so the object decides.
    if ((await this.#tokenOf(key)) === token) return true;
    await this.#service.timing.clock.sleep(RIVAL_MS);
    if ((await this.#tokenOf(key)) === token) return true;
    // Once it is aborted nobody can complete it, and so the last look is final.
    await this.#abort(key, id);
    return (await this.#tokenOf(key)) === token;
  }

  async #abort(key: string, uploadId: string): Promise<void> {
    try {
      await this.#service.call(this.#request('DELETE', key, { query: { uploadId } }), () => undefined);
    } catch (error) {
      if (!(error instanceof Refusal && error.status === 404 && error.fault !== 'no_container')) throw error;
    }
  }

  async #list(prefix: string | undefined): Promise<{ found: { key: string; id: string }[]; server?: unknown }> {
    const found: { key: string; id: string }[] = [];
    const subject = `Listing the unfinished uploads of ${this.#bucket}`;
    for (let after = {}; ;) {
      const query = { uploads: '', prefix, 'encoding-type': 'url', ...after };
      const { xml, server } = await this.#service.call({ method: 'GET', query, subject }, (xml, { server }) => {
        requireDocument(xml, 'ListMultipartUploadsResult');
        return { xml, server };
      });
      const decode = keyDecoder(xml);
      const page = Array.from(xmlElementsOf(xml, 'Upload'), (entry) => ({
        key: decode(textAt(entry, 'Key') ?? ''),
        id: textAt(entry, 'UploadId') ?? '',
      }));
      found.push(...page);
      const last = page.at(-1);
      if (!last || textAt(xml, 'IsTruncated') !== 'true') return { found, server };
      after = { 'key-marker': last.key, 'upload-id-marker': last.id };
    }
  }
}

function required(value: string | undefined, name: string): string {
  if (!value) throw new Error(`the reply has no ${name}`);
  return value;
}
