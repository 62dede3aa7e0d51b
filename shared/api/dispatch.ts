// Finds the route of a request, checks its input against the route's schemas, and turns failures into problems.
import type { z } from 'zod';
import type { App } from '../app.js';
import { BlobsieveError, messageOf } from '../base/errors.js';
import type { Orchestrations } from '../base/orchestrations.js';
import { identifier } from '../base/setting-values.js';
import { abridged, spellPath } from '../config/problems.js';
import { parseBody, readBody } from './body.js';
import { HttpError, problemReply } from './problem.js';
import type { ApiReply, Route } from './route.js';

export interface IncomingRequest {
  method: string;
  url: string;
  headers: Headers;
  body: AsyncIterable<Uint8Array> | null;
  orchestrations: Orchestrations;
}

const isParameter = (segment: string): boolean => segment.startsWith('{');

function segmentsOf({ pathname }: URL): string[] {
  try {
    return pathname
      .replace(/^\/api\/|\/$/gi, '')
      .split('/')
      .map(decodeURIComponent);
  } catch {
    throw new BlobsieveError('usage', 'The path is not valid percent-encoded UTF-8.');
  }
}

/** Where two paths fit, the one with fewer parameters is meant. */
function findRoute(routes: readonly Route[], method: string, segments: string[]): [Route, Record<string, string>] {
  const fitting = routes
    .map((route) => ({ route, parts: route.path.split('/') }))
    .filter(({ parts }) => parts.length === segments.length)
    .filter(({ parts }) => parts.every((part, n) => (isParameter(part) ? segments[n] !== '' : part === segments[n])))
    .sort((a, b) => a.parts.filter(isParameter).length - b.parts.filter(isParameter).length);
  const found = fitting.find(({ route }) => route.method === (method === 'HEAD' ? 'GET' : method));
  if (found) {
    const params = found.parts.flatMap((part, n) => (isParameter(part) ? [[part.slice(1, -1), segments[n]]] : []));
    return [found.route, Object.fromEntries(params) as Record<string, string>];
  }
  const path = `/api/${abridged(segments.join('/'))}`;
  if (fitting.length === 0) throw new BlobsieveError('not_found', `There is no ${path}. See /api/openapi.json.`);
  const allow = [...new Set(fitting.map(({ route }) => route.method))].join(', ');
  throw new HttpError(405, 'usage', `${path} takes ${allow}, not ${method}.`, { allow });
}

function checked<T>(schema: z.ZodType<T>, value: unknown, what: string): T {
  const parsed = schema.safeParse(value);
  if (parsed.success) return parsed.data;
  const faults = parsed.error.issues
    .slice(0, 10)
    .map(({ path, message }) => [spellPath(path), message.slice(0, 300)].filter(Boolean).join(': '));
  throw new BlobsieveError('usage', `${what} is not valid. ${faults.join('; ')}.`);
}

async function answer(routes: readonly Route[], app: App, request: IncomingRequest): Promise<ApiReply> {
  const { method, headers, orchestrations } = request;
  const url = new URL(request.url);
  const [route, params] = findRoute(routes, method, segmentsOf(url));
  // It becomes part of the names of blobs and rows.
  if ('project' in params) checked(identifier, params.project, "The project's name");
  // Azure also takes the key as `code`.
  const { code, ...given } = Object.fromEntries(url.searchParams);
  const query = route.query && checked(route.query, given, 'The query');
  const bytes = await readBody(headers, request.body);
  const schema = route.accepts ? undefined : route.body;
  const body =
    schema && checked(schema, parseBody(bytes) ?? (schema.safeParse(undefined).success ? undefined : {}), 'The body');
  return route.handle({ params, query, body, bytes, headers, orchestrations }, app);
}

/** Never rejects. The reply has its status, and `content` in place of `json`. */
export async function dispatch(routes: readonly Route[], app: App, request: IncomingRequest): Promise<ApiReply> {
  const { status, headers, json, content } = await answer(routes, app, request).catch((error: unknown) => {
    if (!(error instanceof BlobsieveError)) app.log.error(`A request to the API failed: ${messageOf(error)}`);
    return problemReply(error);
  });
  return {
    status: status ?? (json === undefined && content === undefined ? 204 : 200),
    headers: {
      'cache-control': 'no-store',
      'x-content-type-options': 'nosniff',
      ...(json !== undefined && { 'content-type': 'application/json' }),
      ...headers,
    },
    content: json === undefined ? content : JSON.stringify(json),
  };
}
