// All that the app does by the clock. One timer drives it, because each timer is billed at every tick.
import type { App } from './app.js';
import { messageOf } from './base/errors.js';
import type { Orchestrations } from './base/orchestrations.js';
import { tickMs } from './base/tick.js';
import { keepUp } from './ledger/upkeep.js';
import { runWatchdog } from './metrics/watchdog.js';
import { drainEventsQueue, drainPoisonedEvents } from './pipeline/discovery/notifications/events-queue.js';
import { gatherInboxes } from './pipeline/discovery/notifications/inbox.js';
import { startDueSyncs } from './pipeline/discovery/scheduler.js';
import { removeUnitsOfDeletedProjects } from './projects/deletion.js';
import { tendScans } from './scan/control.js';
import { startDueScans } from './scan/schedule.js';
import { expireSearches } from './search/job/expiry.js';
import { tendKeys } from './secrets/changes.js';

const MINUTE_MS = 60_000;

/** It may be cut short, and may run on two instances at once. What an idle one costs counts, since it never stops. */
export interface Chore {
  name: string;
  /** By default, at every tick. */
  everyMs?: number;
  /** On the development host, where a tick is not billed. */
  localEveryMs?: number;
  run(app: App, orchestrations: Orchestrations): Promise<unknown>;
}

async function pullWhileBusy({ pulling }: App): Promise<void> {
  while (await pulling.pullAll());
}

const CHORES: readonly Chore[] = [
  { name: 'scheduler', run: startDueSyncs },
  { name: 'events', localEveryMs: 2000, run: (app) => drainEventsQueue(app).finally(() => gatherInboxes(app)) },
  { name: 'pull', run: pullWhileBusy },
  { name: 'poison', everyMs: 5 * MINUTE_MS, run: drainPoisonedEvents },
  { name: 'scans', everyMs: MINUTE_MS, run: tendScans },
  { name: 'schedules', everyMs: MINUTE_MS, localEveryMs: 2000, run: startDueScans },
  { name: 'watchdog', everyMs: MINUTE_MS, run: runWatchdog },
  { name: 'upkeep', everyMs: 5 * MINUTE_MS, run: keepUp },
  { name: 'deletions', everyMs: 5 * MINUTE_MS, run: removeUnitsOfDeletedProjects },
  { name: 'searches', everyMs: 30 * MINUTE_MS, run: expireSearches },
  { name: 'keys', everyMs: 5 * MINUTE_MS, run: tendKeys },
];

/** Runs chores side by side, so that one that is slow or failing holds up no other. */
export class Ticker {
  readonly periodMs: number;
  readonly #app: App;
  readonly #chores: readonly Chore[];
  readonly #running = new Map<Chore, Promise<unknown>>();
  readonly #startedAt = new Map<Chore, number>();

  constructor(app: App, chores = CHORES) {
    this.periodMs = tickMs(app);
    this.#app = app;
    this.#chores = chores;
  }

  /**
   * Starts what is due, and waits for it until just before the next tick, which the host would otherwise skip. That
   * tick goes on waiting for what is still running.
   */
  async tick(orchestrations: Orchestrations): Promise<void> {
    const { clock } = this.#app;
    const { periodMs } = this;
    // A timer can fire a moment early.
    const time = Math.floor(clock.now() / periodMs + 0.1) * periodMs;
    for (const chore of this.#chores) if (this.#isDue(chore, time)) this.#start(chore, time, orchestrations);
    const leftMs = time + periodMs - Math.min(1000, periodMs / 5) - clock.now();
    await Promise.race([Promise.all(this.#running.values()), clock.sleep(Math.max(0, leftMs))]);
  }

  /** Periods are counted from the epoch, so that an instance that has just started agrees with the one before it. */
  #isDue(chore: Chore, time: number): boolean {
    const everyMs = (this.#app.deployed ? undefined : chore.localEveryMs) ?? chore.everyMs ?? this.periodMs;
    // The development host may not run for long, so it does everything once as it starts.
    const before = this.#startedAt.get(chore) ?? (this.#app.deployed ? time - this.periodMs : -Infinity);
    return !this.#running.has(chore) && Math.floor(time / everyMs) !== Math.floor(before / everyMs);
  }

  #start(chore: Chore, time: number, orchestrations: Orchestrations): void {
    const app = this.#app;
    const running = chore
      .run(app, orchestrations)
      .catch((error: unknown) =>
        app.log.error(`The ${chore.name} chore failed, and will run again: ${messageOf(error)}`),
      )
      .finally(() => this.#running.delete(chore));
    this.#running.set(chore, running);
    this.#startedAt.set(chore, time);
  }
}
