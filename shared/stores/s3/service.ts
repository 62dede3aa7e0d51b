// Signed requests to one bucket, in whichever region it turns out to be.
import { createHash, createHmac, type Hash, type Hmac } from 'node:crypto';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { SignatureV4 } from '@smithy/signature-v4';
import type { Env } from '../../base/env.js';
import { StoreError } from '../../base/faults.js';
import { textOf, troubleOf, Wire, type Exchange } from '../../base/http.js';
import { retrying, type Timing } from '../../base/retry.js';
import type { AccessKey, S3Credentials } from './credentials.js';
import { bucketUrl, DEFAULT_REGION } from './endpoints.js';
import { EXPIRED, s3RefusalOf, regionAskedFor } from './refusals.js';
import type { S3Settings } from './settings.js';

export interface S3Request extends Pick<Exchange, 'method' | 'body'> {
  /** Absent for a request of the bucket itself. */
  key?: string;
  query?: Record<string, string | undefined>;
  headers?: Record<string, string>;
  /** Called before each try. */
  onTry?(): void;
  /** What is being done, for the start of an error's message. */
  subject: string;
}

/** Node's SHA-256, in the shape that the signer takes. */
class Sha256 {
  readonly #hash: Hash | Hmac;

  constructor(secret?: string | ArrayBuffer | ArrayBufferView) {
    this.#hash = secret === undefined ? createHash('sha256') : createHmac('sha256', secret as string | Uint8Array);
  }

  update(data: string | ArrayBuffer | ArrayBufferView): void {
    this.#hash.update(data as string | Uint8Array);
  }

  digest(): Promise<Uint8Array> {
    return Promise.resolve(this.#hash.digest());
  }
}

/** A signature covers the path and the query as RFC 3986 spells them, which is stricter than `encodeURIComponent`. */
const encode = (text: string): string =>
  encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);

export class S3Service {
  readonly timing: Timing;
  readonly #settings: S3Settings;
  readonly #credentials: S3Credentials;
  readonly #env: Env;
  #place: { region: string; url: URL; wire: Promise<Wire> };

  constructor(settings: S3Settings, credentials: S3Credentials, env: Env, timing: Timing) {
    this.timing = timing;
    this.#settings = settings;
    this.#credentials = credentials;
    this.#env = env;
    this.#place = this.#placeIn(settings.region ?? env.AWS_REGION ?? env.AWS_DEFAULT_REGION ?? DEFAULT_REGION);
  }

  /** Retries passing faults. If `read` throws, the reply was not a proper one, which counts as such a fault. */
  call<T>(request: S3Request, read: (body: string, headers: IncomingHttpHeaders) => T, leastStallMs = 0): Promise<T> {
    return retrying(this.timing, async (stallMs) => {
      request.onTry?.();
      const response = await this.open(request, Math.max(stallMs, leastStallMs));
      try {
        const body = await textOf(response);
        // A request that takes long is answered with 200 at once, and only its body tells how it ended.
        if (/^\s*(<\?xml[^>]*>)?\s*<Error>/.test(body)) throw this.#refusal(request, response, body);
        return read(body, response.headers);
      } catch (error) {
        throw error instanceof StoreError ? error : this.broken(request.subject, error);
      }
    });
  }

  /** One try, which gives a successful response whose body is still to be read. */
  async open(request: S3Request, stallMs: number): Promise<IncomingMessage> {
    for (let corrections = 0; ; corrections++) {
      const { region } = this.#place;
      const key = await this.#credentials.get(stallMs);
      const response = await this.#send(request, key, stallMs).catch((cause: unknown) => {
        throw this.broken(request.subject, cause);
      });
      if ((response.statusCode ?? 0) < 300) return response;
      const body = await textOf(response).catch(() => '');
      const refusal = this.#refusal(request, response, body, region);
      const elsewhere = this.#settings.region === undefined && regionAskedFor(response, body, region);
      if (corrections === 2) throw refusal;
      if (elsewhere) this.#place = this.#placeIn(elsewhere);
      else if (key && this.#credentials.forget && EXPIRED.includes(refusal.code)) this.#credentials.forget(key);
      else throw refusal;
    }
  }

  broken(subject: string, cause: unknown): StoreError {
    const message = `${subject}: no proper answer from ${this.#place.url.origin}: ${troubleOf(cause)}.`;
    return new StoreError('unavailable', `${message} Check the network, and "endpoint".`, { cause });
  }

  #placeIn(region: string): { region: string; url: URL; wire: Promise<Wire> } {
    const url = bucketUrl(this.#settings, region, this.#env);
    return { region, url, wire: Wire.to(url) };
  }

  #refusal({ subject }: S3Request, response: IncomingMessage, body: string, region = this.#place.region) {
    return s3RefusalOf(response, body, { subject, region, remedy: this.#credentials.remedy });
  }

  async #send(request: S3Request, credentials: AccessKey | undefined, stallMs: number): Promise<IncomingMessage> {
    const { method, key, body } = request;
    const { region, url, wire } = this.#place;
    const path =
      key === undefined ? url.pathname : `${url.pathname.replace(/\/$/, '')}/${key.split('/').map(encode).join('/')}`;
    const pairs = Object.entries(request.query ?? {}).filter((pair): pair is [string, string] => pair[1] !== undefined);
    let headers: Record<string, string> = { host: url.host, ...request.headers };
    if (credentials) {
      // A body that matters has its checksum in a header, which is signed.
      headers['x-amz-content-sha256'] = 'UNSIGNED-PAYLOAD';
      const signer = new SignatureV4({ service: 's3', region, credentials, sha256: Sha256, uriEscapePath: false });
      const { protocol, hostname } = url;
      ({ headers } = await signer.sign({
        method,
        protocol,
        hostname,
        path,
        headers,
        query: Object.fromEntries(pairs),
      }));
    }
    const query = pairs.map(([name, value]) => `${name}=${encode(value)}`).join('&');
    return (await wire).send({ method, path: query ? `${path}?${query}` : path, headers, body, stallMs });
  }
}
