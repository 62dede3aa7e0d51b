// Whether another thread would make a search quicker. Often none would: gzip is inflated on Node's own threads, and a
// slow network leaves even the first one idle. Starting one costs as much as reading a hundred megabytes.
import { availableParallelism } from 'node:os';

const WATCHED_MS = 150;
const MOST_THREADS = 16;
/** The part of its time for which the first thread must be busy, and the part of a core that counts as a spare one. */
const BUSY = 0.7;
const SPARE = 0.6;

const cpuMs = (): number => {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
};

export class CoreWatch {
  readonly count = Math.min(availableParallelism(), MOST_THREADS);
  #since = { cpuMs: cpuMs(), loop: performance.eventLoopUtilization() };

  /** How many threads to add to the `started` others, by what has happened since it last had an answer. */
  idle(started: number): number {
    const { idle, active, utilization } = performance.eventLoopUtilization(this.#since.loop);
    if (idle + active < WATCHED_MS) return 0;
    const used = (cpuMs() - this.#since.cpuMs) / (idle + active);
    this.#since = { cpuMs: cpuMs(), loop: performance.eventLoopUtilization() };
    const spare = Math.floor(this.count - used + 1 - SPARE);
    return utilization < BUSY ? 0 : Math.max(0, Math.min(spare, this.count - 1 - started));
  }
}
