// Carries one HTTP request to its function and the reply back: whole, or as streams when the app has asked for that.
import { type IncomingMessage, request as send, type ServerResponse } from 'node:http';
import { Transform } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { LOOPBACK } from '../listen.js';
import { deferred } from '../waiting.js';
import type { Pool } from '../workers/pool.js';
import { asJson, type TypedData } from '../workers/protocol.js';
import type { RouteMatch } from './routes.js';

export interface RoutedRequest extends RouteMatch {
  request: IncomingMessage;
  response: ServerResponse;
  url: URL;
  bodyLimit: number;
}

export class BodyTooLarge extends Error {}

const INVOCATION_HEADER = 'x-ms-invocation-id';

function limitedBody({ request, bodyLimit }: RoutedRequest): Transform {
  let size = 0;
  const body = new Transform({
    transform(chunk: Buffer, _encoding, next) {
      size += chunk.length;
      next(size > bodyLimit ? new BodyTooLarge() : null, chunk);
    },
  });
  request.on('error', (error) => body.destroy(error));
  return request.pipe(body);
}

/** Only the platform may say who the caller is. */
function headersOf({ headers }: IncomingMessage): Record<string, string> {
  const entries = Object.entries(headers).filter(([name]) => !name.startsWith('x-ms-client-principal'));
  return Object.fromEntries(entries.map(([name, value]) => [name, String(value)]));
}

export async function forwardWhole(pool: Pool, exchange: RoutedRequest): Promise<void> {
  const { request, response, url, target, params } = exchange;
  const body = { bytes: await buffer(limitedBody(exchange)) };
  const data = { http: { method: request.method, url: url.href, headers: headersOf(request), params, body } };
  const reply = (await pool.invoke(target, { data }))?.http;
  response.statusCode = Number(reply?.statusCode ?? 204);
  for (const [name, value] of Object.entries(reply?.headers ?? {})) response.setHeader(name, value);
  response.end(reply?.body?.bytes);
}

export async function forwardStreams(pool: Pool, exchange: RoutedRequest): Promise<void> {
  const { request, response, url, target, params } = exchange;
  const metadata: Record<string, TypedData> = { Headers: asJson(headersOf(request)) };
  for (const [name, string] of Object.entries(params)) metadata[name] = { string };
  const broken = deferred<never>();
  let answered = false;

  const onAssigned = (invocationId: string, port: number | undefined): void => {
    const { 'content-length': length, 'transfer-encoding': chunked } = request.headers;
    const headers = {
      ...(length ? { 'content-length': length } : chunked && { 'transfer-encoding': 'chunked' }),
      [INVOCATION_HEADER]: invocationId,
      'x-forwarded-host': url.host,
      'x-forwarded-proto': 'http',
      // A server that is asked to close does so under a body that the app left unread, and the reply is lost.
      connection: 'keep-alive',
    };
    const path = url.pathname + url.search;
    const inner = send({ host: LOOPBACK, port, method: request.method, path, headers, agent: false }, (reply) => {
      answered = true;
      const { [INVOCATION_HEADER]: id, connection, 'keep-alive': keepAlive, ...replyHeaders } = reply.headers;
      response.writeHead(reply.statusCode ?? 500, replyHeaders);
      reply.on('error', () => response.destroy()).pipe(response);
    });
    inner.on('error', broken.reject).flushHeaders();
    response.on('close', () => inner.destroy());
    limitedBody(exchange).on('error', broken.reject).pipe(inner);
  };

  const invoked = pool.invoke(target, { data: { http: {} }, metadata, onAssigned });
  const closed = new Promise((resolve) => response.once('close', resolve));
  await Promise.race([
    invoked.then(() => closed),
    broken.promise.catch((error) => (answered ? invoked : Promise.reject(error as Error))),
  ]);
}
