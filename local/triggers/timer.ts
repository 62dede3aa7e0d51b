// The timer trigger. Of the hosts that share an account, the one that records an occurrence first runs it.
import { messageOf } from '../../shared/base/errors.js';
import type { OpsBlobs } from '../../shared/ops/blobs.js';
import { Alarm } from '../waiting.js';
import { asJson, type FunctionMetadata, triggerOf } from '../workers/protocol.js';
import type { Schedule } from '../../shared/base/schedule.js';
import type { TriggerListener, TriggerSurroundings } from './trigger.js';

export interface TimerOptions extends TriggerSurroundings {
  target: FunctionMetadata;
  schedule: Schedule;
  blobs: OpsBlobs;
}

interface Occurrence {
  last: number;
  etag: string;
}

const SKEW_MS = 5 * 60_000;

export class TimerListener implements TriggerListener {
  readonly #options: TimerOptions;
  readonly #blob: string;
  readonly #alarm = new Alarm();
  readonly #running: Promise<void>;
  /** The record as this host last wrote it, which saves a read for as long as no other host writes. */
  #written: Occurrence | undefined;
  #stopped = false;

  constructor(options: TimerOptions) {
    this.#options = options;
    this.#blob = `timers/${options.target.name}.json`;
    this.#running = this.#run();
  }

  stop(): Promise<void> {
    this.#stopped = true;
    this.#alarm.ring();
    return this.#running;
  }

  async #run(): Promise<void> {
    const { target, schedule } = this.#options;
    const { runOnStartup, useMonitor = true } = triggerOf(target);
    const now = Date.now();
    const missed = useMonitor && (await this.#claim(now, (last) => last !== undefined && schedule(last) <= now));
    if (missed || runOnStartup) await this.#invoke(now, missed);
    while (!this.#stopped) {
      const due = schedule(Date.now());
      while (!this.#stopped && Date.now() < due) await this.#alarm.sleep(Math.min(due - Date.now(), 60_000));
      // A record far in the future is that of a wrong clock, and must not silence the timer.
      const isNew = (last = 0): boolean => last < due || last > Date.now() + SKEW_MS;
      if (!this.#stopped && (await this.#claim(due, isNew))) await this.#invoke(due, false);
    }
  }

  /** Whether this host has recorded `at` as the last occurrence, which it tries only if that is `wanted`. */
  async #claim(at: number, wanted: (last: number | undefined) => boolean): Promise<boolean> {
    const { blobs, log } = this.#options;
    try {
      const stored = this.#written ?? (await this.#read());
      if (!wanted(stored?.last)) return false;
      const etag = await blobs.put(this.#blob, Buffer.from(JSON.stringify({ v: 1, last: at })), stored ?? 'absent');
      const wasStale = !etag && stored && stored === this.#written;
      this.#written = etag ? { last: at, etag } : undefined;
      return wasStale ? await this.#claim(at, wanted) : etag !== undefined;
    } catch (error) {
      if (!this.#stopped) log.storageFault(error);
      return false;
    }
  }

  async #read(): Promise<Occurrence | undefined> {
    const stored = await this.#options.blobs.get(this.#blob);
    return stored && { last: (JSON.parse(stored.bytes.toString()) as Occurrence).last, etag: stored.etag };
  }

  async #invoke(due: number, isPastDue: boolean): Promise<void> {
    const { pool, target, log } = this.#options;
    const timer = { Schedule: { AdjustForDST: true }, ScheduleStatus: { Next: new Date(due) }, IsPastDue: isPastDue };
    try {
      await pool.invoke(target, { data: asJson(timer) });
    } catch (error) {
      if (!this.#stopped) log.event('error', `${target.name} failed: ${messageOf(error)}`);
    }
  }
}
