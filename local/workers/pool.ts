// The worker processes of a host. It adds one whenever heavy work has to wait for a core.
import { randomUUID } from 'node:crypto';
import { Alarm, type Deferred, deferred } from '../waiting.js';
import { type FunctionMetadata, triggerOf, type TypedData } from './protocol.js';
import { type FunctionResult, WorkerProcess, WorkerLost, type WorkerOptions } from './worker.js';

export interface FunctionCall {
  data: TypedData;
  metadata?: Record<string, TypedData>;
  /** Work that can keep a core busy. It gets a worker to itself for as long as there are cores to spare. */
  heavy?: boolean;
  /** Told where the invocation goes, just before it is sent. */
  onAssigned?(invocationId: string, streamPort: number | undefined): void;
}

interface Ticket {
  name: string;
  heavy: boolean;
  worker?: WorkerProcess;
  assigned: Deferred<WorkerProcess>;
}

/** Short work is done sooner by waiting for the worker that there is than by starting another. */
const GROW_AFTER_MS = 150;
/** About what it takes to fetch a message that the last piece of work has sent. */
const RESTING_MS = 20;
/** A start can fail by chance, as when the process is killed. In a row, they mean that the app is broken. */
const MOST_FAILED_STARTS = 3;

export class Pool {
  readonly size: number;
  readonly #options: WorkerOptions;
  readonly #workers = new Set<WorkerProcess>();
  readonly #tickets = new Set<Ticket>();
  readonly #failed = deferred<never>();
  #growing: NodeJS.Timeout | undefined;
  #resting: NodeJS.Timeout | undefined;
  #failedStarts = 0;
  #stopped = false;
  /** What a `durableClient` input is given. */
  durableClient: TypedData = {};
  /** Whether the app takes HTTP requests as streams. Known once `functions` is. */
  streamsHttp = false;
  readonly functions: Promise<FunctionMetadata[]>;
  /** Rejects when workers cannot be started. */
  readonly failed = this.#failed.promise;
  /** Rings when heavy work has ended, and no more has come for a moment. */
  readonly workEnded = new Alarm();

  constructor(size: number, options: WorkerOptions) {
    this.size = size;
    this.#options = options;
    const first = this.#add();
    this.functions = first.started;
    this.functions.then(() => (this.streamsHttp = first.streamPort !== undefined), this.#failed.reject);
  }

  /** Starts the second worker, so that it is ready by the time that the first has found work to share. */
  expectWork(): void {
    if (this.size > 1 && this.#workers.size === 1) this.#add();
  }

  /** Rejects with the function's own error, or with `WorkerLost`. */
  async invoke(target: FunctionMetadata, call: FunctionCall): Promise<FunctionResult> {
    const ticket: Ticket = { name: target.name, heavy: call.heavy === true, assigned: deferred<WorkerProcess>() };
    this.#tickets.add(ticket);
    this.#assign();
    try {
      const worker = await ticket.assigned.promise;
      const invocationId = randomUUID();
      const clients = Object.values(target.bindings).filter(({ type }) => type === 'durableClient');
      const inputData = [
        { name: triggerOf(target).name, data: call.data },
        ...clients.map(({ name }) => ({ name, data: this.durableClient })),
      ];
      call.onAssigned?.(invocationId, worker.streamPort);
      const triggerMetadata = call.metadata ?? {};
      return await worker.invoke({ invocationId, functionName: target.name, inputData, triggerMetadata });
    } finally {
      this.#tickets.delete(ticket);
      this.#assign();
      if (ticket.heavy) this.#ringIfResting();
    }
  }

  /** Whatever is still running or waiting rejects with `WorkerLost`. */
  async stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#growing);
    this.#assign();
    await Promise.all([...this.#workers].map((worker) => worker.stop()));
  }

  #add(): WorkerProcess {
    const worker = new WorkerProcess(this.#options);
    this.#workers.add(worker);
    worker.started.then(
      () => {
        this.#failedStarts = 0;
        this.#assign();
      },
      (error: unknown) => {
        if (this.#stopped || ++this.#failedStarts < MOST_FAILED_STARTS) return;
        this.#failed.reject(error);
        void this.stop();
      },
    );
    void worker.ended.then(() => {
      this.#workers.delete(worker);
      this.#assign();
    });
    return worker;
  }

  #ringIfResting(): void {
    const isResting = (): boolean => ![...this.#tickets].some(({ heavy }) => heavy);
    clearTimeout(this.#resting);
    if (isResting()) this.#resting = setTimeout(() => isResting() && this.workEnded.ring(), RESTING_MS).unref();
  }

  #waiting(): Ticket[] {
    return [...this.#tickets].filter(({ worker }) => !worker);
  }

  /** The worker with the fewest of this very function, so that memory spreads evenly, and then the least busy. */
  #choose(ticket: Ticket): WorkerProcess | undefined {
    const tickets = [...this.#tickets];
    const ready = [...this.#workers].filter(({ state }) => state === 'ready');
    const loads = ready.map((worker) => {
      const own = tickets.filter((other) => other.worker === worker);
      const same = ticket.heavy ? own.filter(({ name }) => name === ticket.name).length : 0;
      return { worker, same, heavy: own.filter(({ heavy }) => heavy).length, all: own.length };
    });
    const best = loads.sort((a, b) => a.same - b.same || a.heavy - b.heavy || a.all - b.all).at(0);
    return best && (best.same === 0 || ready.length === this.size) ? best.worker : undefined;
  }

  #assign(): void {
    for (const ticket of this.#waiting()) {
      if (this.#stopped) ticket.assigned.reject(new WorkerLost('The host is stopping.'));
      else if ((ticket.worker = this.#choose(ticket))) ticket.assigned.resolve(ticket.worker);
    }
    if (this.#stopped) return;
    if (this.#waiting().length === 0) {
      clearTimeout(this.#growing);
      this.#growing = undefined;
    } else this.#growing ??= setTimeout(() => this.#grow(), GROW_AFTER_MS);
  }

  #grow(): void {
    this.#growing = undefined;
    const starting = [...this.#workers].filter(({ state }) => state === 'starting').length;
    const heavy = this.#waiting().filter((ticket) => ticket.heavy).length;
    for (let wanted = Math.max(heavy, 1) - starting; wanted > 0 && this.#workers.size < this.size; wanted--)
      this.#add();
  }
}
