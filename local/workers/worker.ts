// The host's side of one worker process.
import { type ChildProcess, fork } from 'node:child_process';
import { createInterface } from 'node:readline';
import { getHeapStatistics } from 'node:v8';
import { BlobsieveError } from '../../shared/base/errors.js';
import type { HostLog } from '../log.js';
import { atMost, type Deferred, deferred, LONGEST_TIMEOUT_MS } from '../waiting.js';
import type { FromWorker, FunctionMetadata, Invocation, ToWorker, TypedData } from './protocol.js';

export interface WorkerOptions {
  entry: string;
  appRoot: string;
  env: NodeJS.ProcessEnv;
  functionTimeoutMs: number;
  log: HostLog;
  onEnqueued(queue: string, delayMs: number): void;
}

export type FunctionResult = TypedData | null | undefined;

/** The process ended under the invocation, which may be no fault of that invocation. */
export class WorkerLost extends Error {}

const TERMINATE_MS = 2000;
/**
 * Allowed 2 GiB or more, as on a large machine, V8 lets a heap grow to four times its live data between collections, and
 * below that to twice. A worker's memory would otherwise climb through a long run, though it holds no more.
 */
const MOST_HEAP_MIB = 2000;

function heapFlagsFor({ NODE_OPTIONS = '' }: NodeJS.ProcessEnv): string[] {
  const chosen = /--max[-_]old[-_]space/.test(NODE_OPTIONS);
  const large = getHeapStatistics().heap_size_limit > MOST_HEAP_MIB * 2 ** 20;
  return large && !chosen ? [`--max-old-space-size=${MOST_HEAP_MIB}`] : [];
}

export class WorkerProcess {
  readonly #child: ChildProcess;
  readonly #options: WorkerOptions;
  readonly #running = new Map<string, Deferred<FunctionResult>>();
  readonly #started = deferred<FunctionMetadata[]>();
  readonly #ended = deferred();
  #lastWords: string | undefined;
  #stopping = false;
  state: 'starting' | 'ready' | 'ended' = 'starting';
  streamPort: number | undefined;
  /** The functions of the app. Rejects when it cannot be loaded. */
  readonly started = this.#started.promise;
  readonly ended = this.#ended.promise;

  constructor(options: WorkerOptions) {
    this.#options = options;
    this.#child = fork(new URL('main.js', import.meta.url), [options.entry, options.appRoot, `${process.pid}`], {
      env: options.env,
      // From Node 21 on, a package that Google's client needs gives a warning about punycode, which no user can act on.
      execArgv: [...heapFlagsFor(options.env), '--disable-warning=DEP0040'],
      serialization: 'advanced',
      stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    });
    for (const input of [this.#child.stdout, this.#child.stderr]) {
      if (input) createInterface({ input }).on('line', (line) => options.log.line(line));
    }
    this.#child.on('message', (message: FromWorker) => this.#receive(message));
    this.#child.on('error', (error) => this.#end(error.message));
    this.#child.on('close', (code, signal) => this.#end(signal ?? `status ${code}`));
  }

  /** One that outlasts `functionTimeout` fails, and takes its process with it: nothing less would stop it. */
  async invoke(invocation: Invocation): Promise<FunctionResult> {
    if (this.state === 'ended') throw new WorkerLost('Its worker process has ended.');
    const result = deferred<FunctionResult>();
    const limitMs = Math.min(this.#options.functionTimeoutMs, LONGEST_TIMEOUT_MS);
    const timer = setTimeout(() => {
      this.#lastWords = `${invocation.functionName} ran for longer than the functionTimeout of ${limitMs / 1000} s.`;
      result.reject(new Error(this.#lastWords));
      this.#child.kill('SIGKILL');
    }, limitMs);
    this.#running.set(invocation.invocationId, result);
    this.#send({ type: 'invoke', invocation });
    try {
      return await result.promise;
    } finally {
      clearTimeout(timer);
      this.#running.delete(invocation.invocationId);
    }
  }

  async stop(): Promise<void> {
    this.#stopping = true;
    if (this.state === 'ready') {
      this.#send({ type: 'stop' });
      await atMost(TERMINATE_MS, this.ended);
    }
    this.#child.kill('SIGKILL');
    await this.ended;
  }

  /** A send fails only when the process is ending, which `close` reports. */
  #send(message: ToWorker): void {
    this.#child.send(message, () => undefined);
  }

  #receive(message: FromWorker): void {
    switch (message.type) {
      case 'ready':
        this.state = 'ready';
        this.streamPort = message.streamPort;
        return this.#started.resolve(message.functions);
      case 'result': {
        const result = this.#running.get(message.invocationId);
        return message.error === undefined ? result?.resolve(message.value) : result?.reject(new Error(message.error));
      }
      case 'log':
        // An app that logs JSON has given the line its own time and level.
        if (message.message.startsWith('{"')) return this.#options.log.line(message.message);
        return this.#options.log.event(message.level, message.message);
      case 'enqueued':
        return this.#options.onEnqueued(message.queue, message.delayMs);
      case 'fatal':
        this.#lastWords ??= message.message;
    }
  }

  #end(how: string): void {
    const cause = this.#lastWords ?? `Its process ended with ${how}.`;
    if (this.state === 'ready' && !this.#stopping) {
      this.#options.log.event('warn', `A worker was lost, and its work will be tried again. ${cause}`);
    }
    this.state = 'ended';
    this.#started.reject(new BlobsieveError('blocked', `The app could not start. ${cause}`));
    for (const { reject } of this.#running.values()) reject(new WorkerLost(cause));
    this.#ended.resolve();
  }
}
