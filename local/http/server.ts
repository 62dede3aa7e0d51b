// The HTTP trigger.
import { createServer, type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http';
import { isIPv6 } from 'node:net';
import { BlobsieveError, messageOf } from '../../shared/base/errors.js';
import { listen, LOOPBACK } from '../listen.js';
import type { TriggerSurroundings } from '../triggers/trigger.js';
import type { FunctionMetadata } from '../workers/protocol.js';
import { type AccessOptions, foreignness, isAuthorized } from './access.js';
import { BodyTooLarge, forwardStreams, forwardWhole } from './forward.js';
import { createRouter } from './routes.js';

export interface HttpOptions extends TriggerSurroundings, AccessOptions {
  targets: FunctionMetadata[];
  routePrefix: string;
  port: number;
}

export interface HttpServer {
  url: string;
  close(): void;
}

const USUAL_BODY_LIMIT = 32 * 1024 * 1024;
const UNSPECIFIED: Partial<Record<string, string>> = { '0.0.0.0': LOOPBACK, '::': '::1' };

function refuse(response: ServerResponse, status: number, detail: string): void {
  // Half a reply must not pass for a whole one.
  if (response.headersSent) return void response.destroy();
  response.writeHead(status, { 'content-type': 'application/problem+json', 'x-content-type-options': 'nosniff' });
  response.end(JSON.stringify({ type: 'about:blank', title: STATUS_CODES[status], status, detail }));
}

function createHandler(options: HttpOptions): (request: IncomingMessage, response: ServerResponse) => Promise<void> {
  const { pool, log, env } = options;
  const route = createRouter(options.targets, options.routePrefix);
  const bodyLimit = Number(env.FUNCTIONS_REQUEST_BODY_SIZE_LIMIT) || USUAL_BODY_LIMIT;
  const tooLarge = `The body of the request is over ${bodyLimit} bytes.`;
  return async (request, response) => {
    // What is left of a body is read and dropped, since many clients look at the reply only after sending all of it.
    response.on('finish', () => request.unpipe().resume());
    const foreign = foreignness(request.headers, options);
    if (foreign) return refuse(response, 403, foreign);
    if (!request.url?.startsWith('/')) return refuse(response, 400, 'The target of the request must be a path.');
    const url = new URL(`http://${request.headers.host}${request.url}`);
    const match = route(request.method ?? '', url.pathname);
    if (!match) return refuse(response, 404, 'No function answers this method and path.');
    const key = request.headers['x-functions-key']?.toString() ?? url.searchParams.get('code') ?? '';
    if (!isAuthorized(match.target, key, options)) {
      return refuse(response, 401, 'The key is missing or wrong. Send it in the x-functions-key header.');
    }
    if (Number(request.headers['content-length']) > bodyLimit) return refuse(response, 413, tooLarge);
    try {
      await (pool.streamsHttp ? forwardStreams : forwardWhole)(pool, { ...match, request, response, url, bodyLimit });
    } catch (error) {
      if (error instanceof BodyTooLarge) return refuse(response, 413, tooLarge);
      if (request.socket.destroyed) return;
      log.event('error', `${match.target.name} failed: ${messageOf(error)}`);
      refuse(response, 500, "The function failed. The host's log says why.");
    }
  };
}

export async function serveHttp(options: HttpOptions): Promise<HttpServer> {
  const { port, address } = options;
  const handle = createHandler(options);
  const server = createServer({ keepAliveTimeout: 65_000 }, (request, response) => void handle(request, response));
  const bound = await listen(server, port, address).catch((error: NodeJS.ErrnoException) => {
    const message =
      error.code === 'EADDRINUSE'
        ? `Port ${port} is in use. Stop what listens there, or choose another with --port.`
        : `Cannot listen on ${address}, port ${port} (${error.code}). Choose another address or port.`;
    throw new BlobsieveError('usage', message, { cause: error });
  });
  const reachable = UNSPECIFIED[address] ?? address;
  return {
    url: `http://${isIPv6(reachable) ? `[${reachable}]` : reachable}:${bound}`,
    close: () => server.close().closeAllConnections(),
  };
}
