// Embedded storage: Azurite over the state folder, in a process of its own that all users of the folder share.
import { type ChildProcess, fork } from 'node:child_process';
import { connect } from 'node:net';
import { dirname } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { BlobsieveError } from '../../shared/base/errors.js';
import { LOOPBACK } from '../listen.js';
import { MACHINE, mayBeAlive } from '../processes.js';
import { deferred } from '../waiting.js';
import { ACCOUNT, explainFault, prepareFolder } from './folder.js';
import { currentLock, LOCK_HEARTBEAT_MS, type Holder, inodeOf, type Lock, type Ports } from './lock.js';
import type { OrderAnswer, StorageNotice, Order } from './notices.js';

export interface EmbeddedStorage {
  connectionString: string;
  /** Whether another user had the folder open already. */
  joined: boolean;
  /** Rejects if storage ends while it is in use. */
  failed: Promise<never>;
  /** Resolves once the state is on disk, or at once while others still use it. Rejects if it could not be saved. */
  close(): Promise<void>;
}

interface Attachment extends Omit<EmbeddedStorage, 'connectionString'> {
  /** Requests made before this wait. */
  ready: Promise<void>;
}

const PATIENCE_MS = 60_000;
const SILENCE_MS = 10 * LOCK_HEARTBEAT_MS;

function connectionStringOf(ports: Ports, accountKey: string): string {
  const at = (port: number): string => `http://${LOOPBACK}:${port}/${ACCOUNT}`;
  return (
    `DefaultEndpointsProtocol=http;AccountName=${ACCOUNT};AccountKey=${accountKey};` +
    `BlobEndpoint=${at(ports.blob)};QueueEndpoint=${at(ports.queue)};TableEndpoint=${at(ports.table)};`
  );
}

function noticeOf(line: string): StorageNotice | undefined {
  try {
    return JSON.parse(line) as StorageNotice;
  } catch {
    return undefined;
  }
}

/** Resolves to nothing once the holder is known to be gone, which for one that is closing is when it has saved. */
function attach(holder: Holder, stateDir: string): Promise<Attachment | undefined> {
  const outcome = deferred<Attachment | undefined>();
  const [ready, gone, failed] = [deferred(), deferred(), deferred<never>()];
  let greeted = false;
  let leaving = false;
  let failure: BlobsieveError | undefined;
  const fail = (message: string): void => {
    failure ??= new BlobsieveError('blocked', message);
    for (const { reject } of [ready, failed]) reject(failure);
  };
  const socket = connect({ port: holder.control, host: LOOPBACK, noDelay: true });
  const patience = setTimeout(() => {
    const message = `The state folder ${stateDir} is in use by process ${holder.pid}, which does not answer. End that process, or name another folder with --state.`;
    outcome.reject(new BlobsieveError('blocked', message));
    socket.destroy();
  }, PATIENCE_MS);
  const close = async (): Promise<void> => {
    const known = failure;
    leaving = true;
    socket.end();
    await gone.promise;
    if (failure && !known) throw failure;
  };
  const lines = createInterface({ input: socket }).on('error', () => socket.destroy());
  lines.on('line', (line) => {
    const notice = noticeOf(line);
    if (notice?.type === 'hello' && notice.id === holder.id) {
      greeted = true;
      if (notice.closing) return;
      clearTimeout(patience);
      outcome.resolve({ joined: notice.others > 0, ready: ready.promise, failed: failed.promise, close });
    } else if (!greeted) socket.destroy();
    else if (notice?.type === 'ready') ready.resolve();
    else if (notice?.type === 'failure') fail(notice.message);
  });
  socket.on('close', () => {
    clearTimeout(patience);
    if (!leaving) fail(`The storage process of ${stateDir} ended unexpectedly. Run the command again to continue.`);
    outcome.resolve(undefined);
    gone.resolve();
  });
  return outcome.promise;
}

/** A holder on another machine, or in another container, shows that it lives only by touching its lock. */
async function outwait(folder: string, lock: Lock): Promise<void> {
  const until = Math.min(lock.touchedAt, Date.now()) + SILENCE_MS;
  while (Date.now() < until) {
    await sleep(LOCK_HEARTBEAT_MS / 2);
    if (((await currentLock(folder))?.touchedAt ?? 0) <= lock.touchedAt) continue;
    throw new BlobsieveError(
      'blocked',
      `The state folder ${dirname(folder)} is in use on another machine or in another container (${lock.holder?.machine.split('/')[0]}). Stop blobsieve there, or give both one storage account in AzureWebJobsStorage.`,
    );
  }
}

async function attachToHolder(folder: string, lock: Lock): Promise<Attachment | undefined> {
  const { holder } = lock;
  if (!holder || lock.touchedAt === 0) return undefined;
  if (holder.machine !== MACHINE) return void (await outwait(folder, lock));
  if (!mayBeAlive(holder.pid) || holder.inode !== (await inodeOf(folder))) return undefined;
  return attach(holder, dirname(folder));
}

/** In a process group of its own, so that neither Ctrl-C nor a kill of the command's group stops it from saving. */
function launch(order: Order): Promise<ChildProcess> {
  // It never speaks TLS, and further authorities would make Node parse all of its own as it starts.
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };
  const options = { detached: true, windowsHide: true, execArgv: [], env };
  const child = fork(new URL('main.js', import.meta.url), { ...options, stdio: ['ignore', 'ignore', 'ignore', 'ipc'] });
  return new Promise((resolve, reject) => {
    child.on('error', reject).on('exit', (code, signal) => {
      reject(new Error(`its storage process ended at once (${signal ?? `status ${code}`})`));
    });
    child.once('message', ({ failure }: OrderAnswer) => {
      child.unref();
      if (!failure) return resolve(child);
      child.disconnect();
      reject(new BlobsieveError('blocked', failure));
    });
    child.send(order);
  });
}

/** As `openEmbeddedStorage`, but resolves as soon as the address is known, for a caller with other things to load. */
export async function reachEmbeddedStorage(stateDir: string): Promise<EmbeddedStorage & Attachment> {
  const { folder, accountKey } = await prepareFolder(stateDir);
  let launched: ChildProcess | undefined;
  const letGo = (): void => void (launched?.connected && launched.disconnect());
  try {
    for (let tries = 0; tries < 10; tries++) {
      const lock = await currentLock(folder);
      const attachment = lock && (await attachToHolder(folder, lock));
      const ports = lock?.holder?.ports;
      if (attachment && ports) return { ...attachment, connectionString: connectionStringOf(ports, accountKey) };
      letGo();
      launched = await launch({ folder, accountKey, ports, lockNumber: (lock?.number ?? 0) + 1 });
    }
    throw new Error('its storage process cannot be reached on loopback');
  } catch (error) {
    if (error instanceof BlobsieveError) throw error;
    throw new BlobsieveError('blocked', explainFault(folder, error), { cause: error });
  } finally {
    letGo();
  }
}

/** Starts storage over the state folder, or joins the one that runs there. */
export async function openEmbeddedStorage(stateDir: string): Promise<EmbeddedStorage> {
  const { ready, ...storage } = await reachEmbeddedStorage(stateDir);
  await ready.catch(async (error: unknown) => {
    await storage.close();
    throw error;
  });
  return storage;
}
