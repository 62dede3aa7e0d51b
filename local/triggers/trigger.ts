import type { HostLog } from '../log.js';
import type { Pool } from '../workers/pool.js';

/** What every kind of trigger works with. */
export interface TriggerSurroundings {
  pool: Pool;
  log: HostLog;
}

export interface TriggerListener {
  /** Takes no more work, and resolves when the work in hand has ended, which stopping the pool forces. */
  stop(): Promise<void>;
}

/** `http` answers requests only; `work` adds queues and orchestrations; `all` adds timers. */
export type Triggers = 'http' | 'work' | 'all';
