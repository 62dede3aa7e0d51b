// The storage process. It holds the folder's lock and serves for as long as anyone holds a control connection open,
// so it outlives the command that started it while another still works, and saves when the last one ends or is killed.
// Paths are relative to its working directory: a folder that is deleted and made again is never written to by mistake.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readdir, stat, statfs, utimes } from 'node:fs/promises';
import { createServer, type Socket } from 'node:net';
import { parse } from 'node:path';
import { deferred } from '../waiting.js';
import { listen } from '../listen.js';
import { explainFault } from './folder.js';
import { LOCK_HEARTBEAT_MS, type Ports, SERVICES, takeLock } from './lock.js';
import type { OrderAnswer, StorageNotice, Order } from './notices.js';
import type { Services } from './services.js';

const SPARE_BYTES = 4 * 1024 * 1024;

let order: Order;
const id = randomUUID();
const connections = new Set<Socket>();
const users = new Set<Socket>();
const storageSockets = new Set<Socket>();
let lockPath: string | undefined;
let heartbeat: NodeJS.Timeout | undefined;
let ready = false;
let closing = false;
const { promise: services, resolve: provide } = deferred<Services | undefined>();

const tell = (socket: Socket, notice: StorageNotice): boolean => socket.write(`${JSON.stringify(notice)}\n`);

async function close(): Promise<void> {
  if (closing) return;
  closing = true;
  for (const socket of storageSockets) socket.destroy();
  await (await services)?.close().catch(fail);
  clearInterval(heartbeat);
  if (lockPath) await utimes(lockPath, 0, 0).catch(() => undefined);
  // Windows cannot delete a working directory, and whoever waits for this process may want to.
  process.chdir(parse(order.folder).root);
  process.exit();
}

function fail(error: unknown): void {
  for (const socket of connections) tell(socket, { type: 'failure', message: explainFault(order.folder, error) });
  void close();
}

/** The command that started this process counts as a user until it has connected, or has gone. */
function closeIfUnused(): void {
  if (users.size === 0 && !process.connected) void close();
}

function admit(socket: Socket): void {
  connections.add(socket);
  tell(socket, { type: 'hello', id, others: users.size, closing });
  if (!closing) users.add(socket);
  if (ready) tell(socket, { type: 'ready' });
  const leave = (): void => {
    users.delete(socket);
    closeIfUnused();
    if (closing) return;
    connections.delete(socket);
    socket.destroy();
  };
  socket.on('end', leave).on('close', leave).resume();
}

/** A turn later, so that a user who was killed while this process was busy is not counted as company. */
function receive(socket: Socket): void {
  socket.on('error', () => socket.destroy());
  setImmediate(() => socket.destroyed || socket.readableEnded || admit(socket));
}

/** Connections wait here while Azurite loads, so that users can start up meanwhile. */
async function openPort(service: keyof Ports): Promise<[keyof Ports, number]> {
  const server = createServer({ pauseOnConnect: true, noDelay: true, allowHalfOpen: true }, (socket) => {
    storageSockets.add(socket);
    socket.on('error', () => socket.destroy()).on('close', () => storageSockets.delete(socket));
    void services.then((started) => (started && !closing ? started.accept(service, socket) : socket.destroy()));
  });
  return [service, await listen(server, order.ports?.[service]).catch(() => listen(server))];
}

/** A save writes each database anew, so work must stop while there is still room for that. */
async function checkRoom(): Promise<void> {
  const databases = (await readdir('.')).filter((name) => name.endsWith('.json'));
  const sizes = await Promise.all(databases.map(async (name) => (await stat(name)).size));
  const disk = await statfs('.').catch(() => undefined);
  if (disk?.blocks && disk.bavail * disk.bsize < sizes.reduce((sum, size) => sum + 2 * size, SPARE_BYTES)) {
    throw Object.assign(new Error('no room'), { code: 'ENOSPC' });
  }
}

async function beat(path: string): Promise<void> {
  await utimes(path, new Date(), new Date()).catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'ENOENT' ? new Error('its lock was removed while it was in use') : error;
  });
  if (!closing) await checkRoom();
}

async function claimFolder(): Promise<OrderAnswer> {
  try {
    process.chdir(order.folder);
    await checkRoom();
    const ports = Object.fromEntries(await Promise.all(SERVICES.map(openPort))) as Ports;
    const control = await listen(createServer({ allowHalfOpen: true, noDelay: true }, receive));
    lockPath = await takeLock('.', order.lockNumber, { id, control, ports });
    return {};
  } catch (error) {
    return { failure: explainFault(order.folder, error) };
  }
}

async function main(): Promise<void> {
  [order] = (await once(process, 'message')) as [Order];
  process.on('uncaughtException', fail).on('SIGTERM', () => void close());
  const answer = await claimFolder();
  process.send?.(answer, () => undefined);
  // Loading blocks this process, so the parent is greeted first.
  if (process.connected) await once(process, 'disconnect');
  if (lockPath && users.size > 0) {
    const path = lockPath;
    heartbeat = setInterval(() => void beat(path).catch(fail), LOCK_HEARTBEAT_MS);
    const started = await import('./services.js')
      .then(({ startServices }) => startServices(order.accountKey, fail))
      .catch(fail);
    provide(started ?? undefined);
    ready = !closing;
    if (ready) for (const socket of users) tell(socket, { type: 'ready' });
  } else {
    provide(undefined);
    await close();
  }
}

void main();
