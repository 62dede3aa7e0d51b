// How a command reaches the app: a development host that it starts over the state folder, or the one at --url.
import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { hostname, userInfo } from 'node:os';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Call, ListItems } from '../shared/api/calls.js';
import { BlobsieveError } from '../shared/base/errors.js';
import type { Config } from '../shared/config/schema.js';
import { ApiClient, apiRoot } from './api-client.js';
import { note, setStatusLine, EXIT } from './output.js';
import { adoptOpsConnectionString } from './scan/ops-storage.js';
import { showWorkerLog } from './worker-log.js';

export interface StateFlags {
  state: string;
  url?: string;
  project?: string;
  json?: boolean;
  verbose?: boolean;
  /** For the history of changes. */
  message?: string;
}

export interface SessionOptions {
  /** What a local host drives. With `all`, being stopped is the normal end, and not a failure. */
  triggers: 'http' | 'work' | 'all';
  /** The `project`, `store` and folder of the configuration file, for a command that has one. */
  project?: string;
  block?: Config['store'];
  baseDir?: string;
  /** Refuses a state folder that does not exist, instead of creating it. */
  readOnly?: boolean;
  port?: number;
  address?: string;
  apiKey?: string;
}

export interface Session {
  /** Calls a route, with its types: `call('POST pipelines/{id}/pause', { id })`. */
  readonly call: Call;
  readonly items: ListItems;
  readonly project: string;
  /** The app's address and key. */
  readonly url: string;
  readonly apiKey: string;
  /** Marks the work that this command's own host does. Undefined when another process or a deployed app does it. */
  readonly invocation: string | undefined;
  /** Aborted by Ctrl-C or SIGTERM. The command then has a few seconds to print what it knows. */
  readonly signal: AbortSignal;
  /** Waits, or rejects as soon as `signal` is aborted. */
  sleep(ms: number): Promise<void>;
  /** As `sleep`, but over as soon as this command's own workers run out of work. For one waiter at a time. */
  awaitWork(ms: number): Promise<void>;
}

interface Connection extends Pick<Session, 'url' | 'apiKey' | 'invocation'> {
  failed?: Promise<never>;
  awaitWork?: (ms: number) => Promise<void>;
  stop(): Promise<void>;
}

const GRACE_MS = 3000;
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

function filled(value: string): string {
  if (value.trim() === '') throw new InvalidArgumentError('It is empty.');
  return value;
}

/** Adds the options of `StateFlags`. For a command with subcommands, call it on each of them. */
export function stateOptions(command: Command, { remote = true } = {}): Command {
  command.option('--state <dir>', 'the state folder', filled, '.blobsieve');
  const url = new Option('--url <url>', 'use a running app, with its key in BLOBSIEVE_API_KEY');
  if (remote) command.addOption(url.argParser(filled).conflicts('state'));
  return command
    .option('--project <name>', "the project (default: the configuration's)", filled)
    .option('--json', 'print one JSON document')
    .option('--verbose', 'show every log line');
}

/** For a command that leaves an entry in the history of changes. */
export const messageOption = (): Option => new Option('-m, --message <text>', 'why, for the history of changes');

function connectTo(url: string): Connection {
  apiRoot(url);
  const apiKey = process.env.BLOBSIEVE_API_KEY?.trim();
  if (!apiKey || /[^\x20-\x7e]/.test(apiKey)) {
    throw new BlobsieveError('usage', "--url needs the app's key. Set BLOBSIEVE_API_KEY to it.");
  }
  return { url, apiKey, invocation: undefined, stop: () => Promise.resolve() };
}

/** Whether the command would use a state folder that does not exist yet. */
export function lacksState({ url, state }: StateFlags): boolean {
  adoptOpsConnectionString(process.env);
  const embedded = !Object.entries(process.env).some(([name, value]) => value && /^AzureWebJobsStorage/i.test(name));
  return url === undefined && embedded && !existsSync(resolve(state));
}

async function startLocally(flags: StateFlags, options: SessionOptions): Promise<Connection> {
  const { triggers, block, baseDir, readOnly, port, address, apiKey } = options;
  const stateDir = resolve(flags.state);
  adoptOpsConnectionString(process.env);
  if (readOnly && lacksState(flags)) {
    throw new BlobsieveError(
      'not_found',
      `There is no state in ${stateDir}: nothing has run there yet. Name the state folder with --state, or a running app with --url.`,
    );
  }
  const [{ startHost }, { encryptionEnv }] = await Promise.all([
    import('../local/index.js'),
    import('../shared/secrets/local-settings.js'),
  ]);
  const invocation = randomUUID();
  const encryption = await encryptionEnv({ env: process.env, stateDir, block, baseDir });
  const serving = triggers === 'all';
  const host = await startHost({
    entry: fileURLToPath(new URL('../functions/main.js', import.meta.url)),
    env: { ...process.env, ...encryption, BLOBSIEVE_INVOCATION: invocation },
    onLog: showWorkerLog({ verbose: serving || flags.verbose === true, timed: serving }),
    ...{ stateDir, triggers, port, address, apiKey },
  });
  return {
    url: host.url,
    apiKey: host.apiKey,
    invocation: host.joined ? undefined : invocation,
    failed: host.failed,
    awaitWork: (ms) => host.awaitWork(ms),
    stop: () => host.stop(),
  };
}

/** With none named: that of the blobsieve.yaml here, else the only one that there is, else `default`. */
async function usualProject(api: ApiClient): Promise<string> {
  const { projectOfDefaultFile } = await import('./default-file.js');
  const named = await projectOfDefaultFile();
  if (named) return named;
  const { items } = await api.of('default').call('GET /projects');
  return items.length === 1 ? items[0].name : 'default';
}

function author(): string {
  if (process.env.BLOBSIEVE_AUTHOR) return process.env.BLOBSIEVE_AUTHOR;
  try {
    return `${userInfo().username}@${hostname()}`;
  } catch {
    // A container may run as a user that has no name.
    return hostname();
  }
}

function listenForStop(): { signal: AbortSignal; release: () => void } {
  const controller = new AbortController();
  const stop = (): void => {
    if (controller.signal.aborted) return;
    setStatusLine('');
    note('Stopping. Press Ctrl-C again to leave at once; nothing is lost either way.');
    controller.abort(new BlobsieveError('outage', 'Stopped. The work so far is kept: the same command continues it.'));
    // Launchers such as npx pass on the signal that the terminal has already sent.
    setTimeout(() => process.once('SIGINT', () => process.exit(EXIT.unfinished)), 300).unref();
  };
  for (const name of SIGNALS) process.on(name, stop);
  return { signal: controller.signal, release: () => SIGNALS.forEach((name) => process.off(name, stop)) };
}

function afterGrace(signal: AbortSignal): Promise<never> {
  return new Promise((_, reject) => {
    signal.addEventListener('abort', () => setTimeout(reject, GRACE_MS, signal.reason).unref());
  });
}

/** Runs `work` against the app, and stops whatever it started. Rejects with the reason when it is interrupted. */
export async function withSession<T>(
  flags: StateFlags,
  options: SessionOptions,
  work: (session: Session) => Promise<T>,
): Promise<T> {
  const { signal, release } = listenForStop();
  let connection: Connection | undefined;
  try {
    connection = flags.url === undefined ? await startLocally(flags, options) : connectTo(flags.url);
    signal.throwIfAborted();
    const { url, apiKey, invocation, failed, awaitWork } = connection;
    const api = new ApiClient(apiRoot(url), apiKey, { author: author(), message: flags.message });
    const wait = (ms: number): Promise<void> => sleep(ms, undefined, { signal });
    const begin = async (): Promise<T> => {
      const project = flags.project ?? options.project ?? (await usualProject(api));
      return work({
        ...{ project, url, apiKey, invocation, signal },
        ...api.of(project),
        sleep: wait,
        awaitWork: (ms) => Promise.race([wait(ms), ...(awaitWork ? [awaitWork(ms)] : [])]),
      });
    };
    const result = await Promise.race([begin(), afterGrace(signal), ...(failed ? [failed] : [])]);
    signal.throwIfAborted();
    return result;
  } catch (error) {
    if (!signal.aborted) throw error;
    if (options.triggers === 'all') return undefined as T;
    throw signal.reason;
  } finally {
    setStatusLine('');
    await connection?.stop();
    release();
  }
}
