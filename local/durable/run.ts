// One host's turn at an instance: replay, save, start what the orchestrator asked for, and wait for an outcome.
// Nothing starts before it is saved, and a save is conditional, so a host that has lost the instance only wastes work.
import { backOff } from '../../shared/base/clock.js';
import { messageOf } from '../../shared/base/errors.js';
import type { HostLog } from '../log.js';
import { Alarm } from '../waiting.js';
import type { DurableFunctions } from './functions.js';
import { begin, decide, finishInstance, type Instance, isActive, type TaskOutcome, record } from './instance.js';
import type { InstanceStore, StoredInstance } from './store.js';

export interface RunContext {
  store: InstanceStore;
  functions: DurableFunctions;
  log: HostLog;
  owner: string;
}

/** How often an owner shows that it is alive. */
export const OWNER_HEARTBEAT_MS = 3000;

export class OrchestrationRun {
  readonly #context: RunContext;
  readonly #alarm = new Alarm();
  readonly #started = new Set<number>();
  #outcomes: TaskOutcome[] = [];
  #etag: string;
  #savedAt = Date.now();
  #stopped = false;
  /** The instance as it was last saved. */
  saved: Instance;
  readonly ended: Promise<void>;

  constructor(context: RunContext, { instance, etag }: StoredInstance) {
    this.#context = context;
    this.saved = instance;
    this.#etag = etag;
    this.ended = this.#run();
  }

  /** Leaves the instance to whichever host looks next. Activities in flight are done again there. */
  stop(): Promise<void> {
    this.#stopped = true;
    this.#alarm.ring();
    return this.ended;
  }

  async #run(): Promise<void> {
    const { store, owner } = this.#context;
    const { id } = this.saved;
    let owned = true;
    while (owned && !this.#stopped && isActive(this.saved.status)) {
      const nextTimer = this.#startTasks();
      const heartbeatAt = this.#savedAt + OWNER_HEARTBEAT_MS;
      if (this.saved.history.length === 0 || this.#outcomes.length > 0) owned = await this.#advance();
      else if (Date.now() >= heartbeatAt) owned = await this.#save((etag) => store.setOwner(id, owner, etag));
      else await this.#alarm.sleep(Math.min(nextTimer, heartbeatAt) - Date.now());
    }
    this.#stopped = true;
    if (owned && isActive(this.saved.status)) await this.#save((etag) => store.setOwner(id, undefined, etag));
  }

  /** Gives the time of the first timer that is not due yet. */
  #startTasks(): number {
    const { execution, open, id: instanceId } = this.saved;
    const wanted = (): boolean => !this.#stopped && this.saved.execution === execution;
    let nextTimer = Infinity;
    for (const [key, task] of Object.entries(open)) {
      const id = Number(key);
      if (this.#started.has(id)) continue;
      if (task.kind === 'timer' && task.fireAt > Date.now()) {
        nextTimer = Math.min(nextTimer, task.fireAt);
        continue;
      }
      this.#started.add(id);
      if (task.kind === 'timer') this.#outcomes.push({ id });
      else {
        void this.#context.functions.perform(task, instanceId, wanted).then((outcome) => {
          if (wanted()) this.#outcomes.push({ id, ...outcome });
          this.#alarm.ring();
        });
      }
    }
    return nextTimer;
  }

  /** Resolves to whether this host still owns the instance. */
  async #advance(): Promise<boolean> {
    const { store, owner, log } = this.#context;
    const next = { ...this.saved, history: [...this.saved.history], open: { ...this.saved.open } };
    await this.#replay(next);
    // Stopping the workers fails the replay, which is no failure of the orchestration.
    if (this.#stopped) return true;
    next.updatedAt = Date.now();
    if (!(await this.#save((etag) => store.write(next, isActive(next.status) ? owner : undefined, etag)))) return false;
    if (next.execution !== this.saved.execution) {
      this.#started.clear();
      this.#outcomes = [];
    }
    this.saved = next;
    if (next.status === 'Failed') log.event('error', String(next.output));
    return true;
  }

  async #replay(instance: Instance): Promise<void> {
    const step = async (): Promise<void> => decide(instance, await this.#context.functions.orchestrate(instance));
    try {
      if (instance.history.length > 0) {
        for (const outcome of this.#outcomes.splice(0)) {
          record(instance, outcome, Date.now());
          await step();
          if (instance.history.length === 0) break;
        }
      }
      if (instance.history.length === 0 && isActive(instance.status)) {
        begin(instance, Date.now());
        await step();
      }
    } catch (error) {
      finishInstance(instance, 'Failed', `Orchestrator function '${instance.name}' failed: ${messageOf(error)}`);
    }
  }

  /** Tries until storage answers. Resolves to whether the condition held. */
  async #save(write: (etag: string) => Promise<string | undefined>): Promise<boolean> {
    for (let failures = 1; ; failures++) {
      try {
        const etag = await write(this.#etag);
        this.#etag = etag ?? this.#etag;
        this.#savedAt = Date.now();
        return etag !== undefined;
      } catch (error) {
        if (this.#stopped) return false;
        this.#context.log.storageFault(error);
        await this.#alarm.sleep(backOff(failures, 500, 10_000));
      }
    }
  }
}
