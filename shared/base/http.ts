// One HTTP exchange, with nothing in between: no redirects, no inflating, and the path sent exactly as it is given.
import http, { type Agent, type IncomingMessage } from 'node:http';
import https from 'node:https';
import type { OnReadOpts, Socket } from 'node:net';
import { finished } from 'node:stream';
import { borrowBuffer, freeBuffer, BUFFER_SIZE, returnBuffer } from './buffers.js';
import { lengthOf } from './chunks.js';
import { isLoopback } from './urls.js';

export interface Exchange {
  method: 'GET' | 'HEAD' | 'PUT' | 'POST' | 'DELETE';
  /** With its query, percent-encoded. */
  path: string;
  headers: Record<string, string>;
  body?: readonly Uint8Array[];
  stallMs: number;
}

const CONNECT_MS = 7000;
const POOL = { keepAlive: true, timeout: CONNECT_MS };
const agents = { http: new http.Agent(POOL), https: new https.Agent(POOL) };

/** These versions are known to give a body in copies, so that what the socket read is not needed once it is parsed. */
const PARSER_COPIES = parseInt(process.versions.node) <= 24;

/**
 * Every socket reads into this one buffer. By itself, Node reads 64 KiB at a time, each into new memory, and a download
 * then costs over twice the CPU. A socket with `onread` emits no data, which the HTTP client listens for.
 */
const onread: OnReadOpts = {
  buffer: Buffer.allocUnsafeSlow(BUFFER_SIZE),
  callback(this: Socket, length, buffer) {
    this.emit('data', buffer.subarray(0, length));
    return true;
  },
};
const READING = PARSER_COPIES ? { onread } : {};

/** The proxy that `HTTPS_PROXY` and `NO_PROXY` choose for a URL. */
function proxyFor({ protocol, hostname }: URL, env = process.env): string | undefined {
  if (protocol !== 'https:' || isLoopback(hostname)) return undefined;
  const exempt = (env.NO_PROXY ?? env.no_proxy ?? '')
    .toLowerCase()
    .split(/[\s,]+/)
    .some((entry) => entry === '*' || (entry !== '' && `.${hostname}`.endsWith(`.${entry.replace(/^\*?\./, '')}`)));
  return exempt ? undefined : env.HTTPS_PROXY || env.https_proxy || undefined;
}

/** Connections to one host, kept alive between requests. */
export class Wire {
  readonly #url: URL;
  readonly #agent: Agent;
  /** An agent keeps the connections of different authorities apart. */
  readonly #trust: { ca?: string };

  private constructor(url: URL, agent: Agent, ca: string | undefined) {
    this.#trust = ca === undefined ? {} : { ca };
    this.#url = url;
    this.#agent = agent;
  }

  /** `ca` holds certificates in PEM, which then take the place of the usual authorities. */
  static async to(url: URL, { ca }: { ca?: string } = {}): Promise<Wire> {
    const proxy = proxyFor(url);
    if (!proxy) return new Wire(url, url.protocol === 'https:' ? agents.https : agents.http, ca);
    const { HttpsProxyAgent } = await import('https-proxy-agent');
    return new Wire(url, new HttpsProxyAgent(proxy, POOL), ca);
  }

  /** Resolves when the headers are in. The caller reads the body to its end or destroys it; a stall breaks it. */
  send({ method, path, headers, body, stallMs }: Exchange): Promise<IncomingMessage> {
    const { protocol, hostname, port } = this.#url;
    return new Promise((resolve, reject) => {
      const request = (protocol === 'https:' ? https : http).request({
        ...READING,
        ...this.#trust,
        agent: this.#agent,
        host: hostname.startsWith('[') ? hostname.slice(1, -1) : hostname,
        port,
        method,
        path,
        headers: body ? { ...headers, 'content-length': lengthOf(body) } : headers,
      });
      let response: IncomingMessage | undefined;
      request.setTimeout(stallMs, () => (response ?? request).destroy(new Error('the connection timed out')));
      request.on('error', reject).on('response', (reply) => {
        // An early refusal must not leave the socket sending from buffers that the caller is about to reuse.
        if (body && !request.writableFinished) reply.once('end', () => request.writableFinished || request.destroy());
        resolve((response = reply));
      });
      for (const chunk of body ?? []) request.write(chunk);
      request.end();
    });
  }
}

const LONGEST_TEXT = 128 * 2 ** 20;

export async function bytesOf(response: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    if ((length += chunk.length) > LONGEST_TEXT) throw new Error('the reply is too long');
  }
  return Buffer.concat(chunks);
}

export const textOf = async (response: IncomingMessage): Promise<string> => (await bytesOf(response)).toString();

/** A piece of this size is handed on as it came, and not gathered with others. */
const LARGE_PIECE = BUFFER_SIZE / 8;

/**
 * A body in pieces of up to `BUFFER_SIZE`, each valid until the next is asked for. The socket goes on filling the next
 * piece while the consumer works. What arrived before a failure is handed on first.
 */
export async function* bodyOf(response: IncomingMessage): AsyncGenerator<Uint8Array> {
  const arrived: Buffer[] = [];
  let waiting = 0;
  let end: { error?: Error } | undefined;
  let wake = (): void => undefined;
  let buffer: Buffer | undefined;
  response.on('data', (chunk: Buffer) => {
    arrived.push(chunk);
    if ((waiting += chunk.length) < BUFFER_SIZE) return;
    response.pause();
    wake();
  });
  finished(response, (error) => {
    end = { error: error ?? undefined };
    wake();
  });
  try {
    while (!end || waiting > 0) {
      if (!end && waiting < BUFFER_SIZE) await new Promise<void>((resolve) => (wake = resolve));
      let piece = arrived.shift();
      if (!piece) continue;
      const large = piece.length >= LARGE_PIECE;
      if (!large && arrived.length > 0 && piece.length + arrived[0].length <= BUFFER_SIZE) {
        buffer ??= borrowBuffer();
        let filled = piece.copy(buffer);
        freeBuffer(piece);
        while (arrived.length > 0 && filled + arrived[0].length <= BUFFER_SIZE) {
          const [next] = arrived.splice(0, 1);
          filled += next.copy(buffer, filled);
          freeBuffer(next);
        }
        piece = buffer.subarray(0, filled);
      }
      waiting -= piece.length;
      response.resume();
      yield piece;
      if (large) freeBuffer(piece);
    }
    if (end.error) throw end.error;
  } finally {
    if (!end) response.destroy();
    if (buffer) returnBuffer(buffer);
  }
}

/** What went wrong with a connection, in a few words. */
export function troubleOf(cause: unknown): string {
  const { code, message } = cause as NodeJS.ErrnoException;
  if (code === 'ENOTFOUND') return 'no host has that name';
  if (code === 'ECONNREFUSED') return 'the connection was refused';
  if (code === 'ECONNRESET' || code === 'EPIPE') return 'the connection was cut';
  return (message || code || 'unknown error').split('\n')[0];
}

/** Where the body of a 200 or 206 starts, and the size of the whole object. */
export function extentOf({ headers }: IncomingMessage): { start: number; size: number } {
  const range = /^bytes (\d+)-\d+\/(\d+)$/.exec(headers['content-range'] ?? '');
  return range ? { start: +range[1], size: +range[2] } : { start: 0, size: Number(headers['content-length']) };
}
