// The task hub of one host: starts instances, runs those that it owns, and adopts those that nobody does.
import { randomUUID } from 'node:crypto';
import { MACHINE, mayBeAlive } from '../processes.js';
import type { TriggerListener } from '../triggers/trigger.js';
import { Alarm } from '../waiting.js';
import { createInstance, finishInstance, type Instance, isActive } from './instance.js';
import { OWNER_HEARTBEAT_MS, OrchestrationRun, type RunContext } from './run.js';
import type { ListedInstance, StoredInstance } from './store.js';

const POLL_MS = 2000;
const ABANDONED_MS = 3 * OWNER_HEARTBEAT_MS;
const KEPT_MS = 7 * 86_400_000;

export class Hub implements TriggerListener {
  readonly #context: RunContext;
  readonly #runs = new Map<string, OrchestrationRun>();
  readonly #starting = new Map<string, Promise<boolean>>();
  readonly #alarm = new Alarm();
  #polling: Promise<void> | undefined;
  #working = false;

  constructor(context: Omit<RunContext, 'owner'>) {
    this.#context = { ...context, owner: `${MACHINE}:${process.pid}:${randomUUID()}` };
  }

  /** Until this is called the hub only answers clients, and leaves what it starts to another host. */
  work(): void {
    this.#working = true;
    this.#polling = this.#poll();
  }

  async status(id: string): Promise<Instance | undefined> {
    return this.#runs.get(id)?.saved ?? (await this.#context.store.read(id))?.instance;
  }

  /** Resolves to false when an instance with that id is running. */
  async start(name: string, id: string, input: unknown): Promise<boolean> {
    // Whoever is refused must find the instance running, so a rival start ends first.
    while (this.#starting.has(id)) await this.#starting.get(id)?.catch(() => undefined);
    const starting = this.#create(createInstance(id, name, input, Date.now())).finally(() => this.#starting.delete(id));
    this.#starting.set(id, starting);
    return starting;
  }

  async terminate(id: string, reason: string): Promise<'terminated' | 'finished' | 'missing'> {
    const { store } = this.#context;
    await this.#runs.get(id)?.stop();
    for (;;) {
      const stored = await store.read(id);
      if (!stored) return 'missing';
      if (!isActive(stored.instance.status)) return 'finished';
      finishInstance(stored.instance, 'Terminated', reason);
      if (await store.write({ ...stored.instance, updatedAt: Date.now() }, undefined, stored.etag)) return 'terminated';
    }
  }

  /** Resolves to whether there was such an instance. */
  async purge(id: string): Promise<boolean> {
    const { store } = this.#context;
    await this.#runs.get(id)?.stop();
    for (let stored; (stored = await store.read(id));) if (await store.remove(id, stored.etag)) return true;
    return false;
  }

  async stop(): Promise<void> {
    this.#working = false;
    this.#alarm.ring();
    await Promise.all([this.#polling, ...[...this.#runs.values()].map((run) => run.stop())]);
  }

  async #create(instance: Instance): Promise<boolean> {
    const { store, owner } = this.#context;
    for (;;) {
      const earlier = await store.read(instance.id);
      // A write whose reply was lost fails its own condition when it is sent again. The next poll adopts it.
      if (earlier?.instance.execution === instance.execution) return true;
      if (isActive(earlier?.instance.status)) return false;
      const etag = await store.write(instance, this.#working ? owner : undefined, earlier?.etag);
      if (!etag) continue;
      this.#run({ instance, etag });
      return true;
    }
  }

  #run(stored: StoredInstance): void {
    if (!this.#working) return;
    const { id } = stored.instance;
    void this.#runs.get(id)?.stop();
    const run = new OrchestrationRun(this.#context, stored);
    this.#runs.set(id, run);
    void run.ended.then(() => this.#runs.get(id) === run && this.#runs.delete(id));
  }

  async #poll(): Promise<void> {
    const { store, log } = this.#context;
    const fault = (error: unknown): undefined => void (this.#working && log.storageFault(error));
    while (this.#working) {
      for (const listed of (await store.list().catch(fault)) ?? []) await this.#tend(listed).catch(fault);
      await this.#alarm.sleep(POLL_MS);
    }
  }

  /** An owner on this machine is known to be gone as soon as its process is. Any other must fall silent first. */
  #isAbandoned({ owner, ageMs }: ListedInstance): boolean {
    if (!owner || owner === this.#context.owner || ageMs > ABANDONED_MS) return true;
    const [machine, pid] = owner.split(':');
    return machine === MACHINE && !mayBeAlive(Number(pid));
  }

  async #tend(listed: ListedInstance): Promise<void> {
    const { store, owner } = this.#context;
    const { id } = listed;
    if (!this.#working || this.#runs.has(id) || this.#starting.has(id)) return;
    if (!isActive(listed.status)) return void (listed.ageMs > KEPT_MS && (await store.remove(id, listed.etag)));
    if (!this.#isAbandoned(listed)) return;
    const stored = await store.read(id);
    // A listing gives an ETag without its quotes.
    if (stored?.etag.replaceAll('"', '') !== listed.etag.replaceAll('"', '')) return;
    const etag = await store.setOwner(id, owner, stored.etag);
    if (etag) this.#run({ instance: stored.instance, etag });
  }
}
