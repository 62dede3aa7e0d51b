// The development host: runs a Functions app on this machine, from the entry point and host.json that Azure uses.
import { randomBytes } from 'node:crypto';
import { availableParallelism, totalmem } from 'node:os';
import { reachEmbeddedStorage } from './azurite/embedded.js';
import { type HttpServer, serveHttp } from './http/server.js';
import { LOOPBACK } from './listen.js';
import { createHostLog } from './log.js';
import { readSettings } from './settings.js';
import type { Listeners } from './triggers/bindings.js';
import type { Triggers } from './triggers/trigger.js';
import { atMost } from './waiting.js';
import { Pool } from './workers/pool.js';
import { triggerOf } from './workers/protocol.js';

export interface HostOptions {
  /** The app's entry point. Its host.json is in that folder or the nearest above it. */
  entry: string;
  /** Where embedded storage lives. Unused when `env` names an account in `AzureWebJobsStorage`. */
  stateDir: string;
  /** The whole environment of the app. */
  env: NodeJS.ProcessEnv;
  triggers: Triggers;
  /** By default a random key, a free port, loopback, and a worker for each core. */
  apiKey?: string;
  port?: number;
  address?: string;
  workers?: number;
  /** Takes each line that the app or the host logs. By default they go to standard error. */
  onLog?: (line: string) => void;
}

export interface Host {
  /** The origin, without `/api`. */
  url: string;
  apiKey: string;
  /** Whether another process had the state folder open, and so may do some of the work. */
  joined: boolean;
  /** Rejects when the host cannot go on. It must still be stopped. */
  failed: Promise<never>;
  /** Waits until the workers have run out of work, if they have had any since the last call, but at most `ms`. */
  awaitWork(ms: number): Promise<void>;
  /** Gives work in hand a moment to end, hands back the rest, and saves the state. */
  stop(): Promise<void>;
}

const WORKER_BYTES = 512 * 1024 * 1024;
const DRAIN_MS = 1000;
const HAND_BACK_MS = 2000;

function usualWorkers(): number {
  const memory = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  return Math.max(1, Math.min(availableParallelism(), Math.floor(memory / WORKER_BYTES) - 1));
}

/** A proxy that the environment names cannot reach this machine's loopback. */
function bypassingProxy(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const names = (env.NO_PROXY ?? env.no_proxy ?? '').split(',').filter(Boolean);
  const list = names.includes('*') ? '*' : [...new Set([...names, LOOPBACK])].join(',');
  return { NO_PROXY: list, no_proxy: list };
}

export async function startHost(options: HostOptions): Promise<Host> {
  const { entry, triggers, port = 0, address = LOOPBACK } = options;
  const apiKey = options.apiKey || randomBytes(32).toString('base64url');
  const settings = readSettings(entry);
  const log = createHostLog(options.onLog ?? ((line) => process.stderr.write(`${line}\n`)));
  const named = Object.entries(options.env).some(([name, value]) => value && /^AzureWebJobsStorage(__|$)/.test(name));
  const storage = named ? undefined : await reachEmbeddedStorage(options.stateDir);
  const env = {
    ...options.env,
    ...bypassingProxy(options.env),
    ...(storage && { AzureWebJobsStorage: storage.connectionString }),
    BLOBSIEVE_HOST: 'local',
  };
  Object.assign(process.env, bypassingProxy(process.env));

  let listeners: Listeners | undefined;
  let http: HttpServer | undefined;
  const onEnqueued = (queue: string, delayMs: number): void => listeners?.expect(queue, delayMs);
  const pool = new Pool(options.workers ?? usualWorkers(), { ...settings, entry, env, log, onEnqueued });

  let stopping: Promise<void> | undefined;
  const stop = async (): Promise<void> => {
    const drained = listeners?.stop() ?? Promise.resolve();
    await atMost(DRAIN_MS, drained);
    http?.close();
    await pool.stop();
    await atMost(HAND_BACK_MS, drained);
    listeners?.close();
    await storage?.close();
  };

  try {
    // Storage, the first worker and this process's own SDKs all load at once.
    const [{ startListeners }, functions] = await Promise.all([
      import('./triggers/bindings.js'),
      pool.functions,
      storage?.ready,
    ]);
    const targets = functions.filter((target) => triggerOf(target).type === 'httpTrigger');
    http = await serveHttp({ pool, log, targets, routePrefix: settings.routePrefix, apiKey, port, address, env });
    listeners = await startListeners({ pool, log, functions, triggers, settings, env });
    if (triggers !== 'http') pool.expectWork();
  } catch (error) {
    await stop();
    throw error;
  }
  const failed = Promise.race([pool.failed, ...(storage ? [storage.failed] : [])]);
  failed.catch(() => undefined);
  return {
    url: http.url,
    apiKey,
    joined: storage?.joined ?? false,
    failed,
    awaitWork: (ms) => pool.workEnded.sleep(ms),
    stop: () => (stopping ??= stop()),
  };
}
