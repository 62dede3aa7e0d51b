// The loopback endpoint that the durable client of the app calls. Its address holds a secret that only workers learn.
import { randomBytes, randomUUID } from 'node:crypto';
import { createServer, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { messageOf } from '../../shared/base/errors.js';
import { isSameKey } from '../http/access.js';
import { listen, LOOPBACK } from '../listen.js';
import { asJson, type TypedData } from '../workers/protocol.js';
import type { Hub } from './hub.js';
import { type Instance, isActive, unsupportedByHost } from './instance.js';

type Reply = [status: number, body?: object];

const TERMINATE_STATUS = { terminated: 202, finished: 410, missing: 404 };

function statusReply(instance: Instance | undefined): Reply {
  if (!instance) return [404];
  const { name, id, status, input = null, output = null, customStatus = null } = instance;
  const times = { createdTime: new Date(instance.createdAt), lastUpdatedTime: new Date(instance.updatedAt) };
  const body = { name, instanceId: id, runtimeStatus: status, input, customStatus, output, ...times };
  return [isActive(status) ? 202 : 200, body];
}

async function start(hub: Hub, name: string, id: string, body: string): Promise<Reply> {
  const started = await hub.start(name, id, body ? JSON.parse(body) : null);
  return started ? [202, { id }] : [409, { Message: `An instance with ID '${id}' already exists.` }];
}

async function answer(hub: Hub, secret: string, request: IncomingMessage): Promise<Reply> {
  const { pathname, searchParams } = new URL(request.url ?? '', `http://${LOOPBACK}`);
  const [, given, collection, subject, ...rest] = pathname.split('/').map(decodeURIComponent);
  if (!isSameKey(given, secret)) return [401];
  const { method } = request;
  if (collection === 'orchestrators' && method === 'POST') {
    return start(hub, subject, rest.join('/') || randomUUID().replaceAll('-', ''), await text(request));
  }
  if (collection === 'instances' && subject) {
    if (rest.length === 0 && method === 'GET') return statusReply(await hub.status(subject));
    if (rest.length === 0 && method === 'DELETE') {
      return (await hub.purge(subject)) ? [200, { instancesDeleted: 1 }] : [404];
    }
    if (rest[0] === 'terminate')
      return [TERMINATE_STATUS[await hub.terminate(subject, searchParams.get('reason') ?? '')]];
  }
  const what = collection === 'instances' ? (rest.at(0) ?? 'queries over instances') : collection;
  return [501, { Message: unsupportedByHost(what).message }];
}

/** `binding` is the value of a `durableClient` input. */
export async function serveClientApi(hub: Hub, hubName: string): Promise<{ binding: TypedData; close(): void }> {
  const secret = randomBytes(24).toString('hex');
  const server = createServer({ keepAliveTimeout: 65_000 }, (request, response) => {
    void answer(hub, secret, request)
      .catch((error: unknown): Reply => [500, { Message: messageOf(error) }])
      .then(([status, body]) => {
        response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
      });
  });
  const rpcBaseUrl = `http://${LOOPBACK}:${await listen(server)}/${secret}/`;
  return {
    binding: asJson({ taskHubName: hubName, rpcBaseUrl, creationUrls: {}, managementUrls: { id: 'INSTANCEID' } }),
    close: () => server.close().closeAllConnections(),
  };
}
